/* Finds out at run time which compiled paths the CPU can run. */
#include "kernels.h"

extern const sjl_path sjl_path_portable, sjl_path_avx2, sjl_path_avx512;

const sjl_path *sjl_supported_path(int index)
{
    if (index == 0)
        return &sjl_path_portable;
#ifdef __x86_64__
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    bool avx512 = avx2 && __builtin_cpu_supports("avx512f") &&
                  __builtin_cpu_supports("avx512dq") &&
                  __builtin_cpu_supports("avx512bw") &&
                  __builtin_cpu_supports("avx512vl");
    if (index == 1 && avx2)
        return &sjl_path_avx2;
    if (index == 2 && avx512)
        return &sjl_path_avx512;
#endif
    return NULL;
}
