/* The kernels for AVX-512. dispatch.c checks that the CPU has AVX-512 before they are used. */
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
