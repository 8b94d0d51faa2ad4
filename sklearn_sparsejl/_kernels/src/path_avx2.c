/* The kernels on 256-bit vectors. Only dispatch.c decides whether they may run. */
#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push( \
    __attribute__((target("avx2,fma,f16c,bmi,bmi2,popcnt"))), \
    apply_to = function)
#else
#pragma GCC target("avx2,fma,f16c,bmi,bmi2,popcnt")
#endif

#define VECTOR_BYTES 32
#define PATH avx2
#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
