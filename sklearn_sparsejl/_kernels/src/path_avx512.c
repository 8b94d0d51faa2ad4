/* The kernels on 512-bit vectors. Only dispatch.c decides whether they may run. */
#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push( \
    __attribute__((target("avx2,fma,f16c,bmi,bmi2,popcnt,avx512f,avx512dq,avx512bw,avx512vl"))), \
    apply_to = function)
#else
#pragma GCC target("avx2,fma,f16c,bmi,bmi2,popcnt,avx512f,avx512dq,avx512bw,avx512vl")
#endif

#define VECTOR_BYTES 64
#define PATH avx512
#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
