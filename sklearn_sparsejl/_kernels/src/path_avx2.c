/* The kernels for AVX2. dispatch.c checks that the CPU has AVX2 before they are used. */
#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,f16c,bmi,bmi2,popcnt"))), \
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
