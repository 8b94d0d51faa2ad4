/* Vector types, and the few operations that GCC's and Clang's vector extensions lack.
 * This is the only file with intrinsics. */
#pragma once
#include <math.h>
#include <string.h>

#include "../kernels.h"

#if !defined(__SIZEOF_INT128__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The kernels need GCC or Clang on a 64-bit little-endian platform."
#endif

#define FATAL(status) ((status) & ~SJL_NOT_FINITE)
#define JOIN_(a, b) a##b
#define JOIN(a, b) JOIN_(a, b)
#define QUOTE_(a) #a
#define QUOTE(a) QUOTE_(a)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ROUND_UP(n, step) (((n) + (step) - 1) / (step) * (step))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* For functions that must be specialised on their constant arguments */
#define INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define UNROLL _Pragma("unroll")
#else
#define UNROLL _Pragma("GCC unroll 16")
#endif

#define CACHE_LINE 64
#define LANES (VECTOR_BYTES / 4)
#define WIDE_LANES (VECTOR_BYTES / 8)

/* These vector types may be unaligned and may alias any type, so the macro AT can read or write a
 * vector at any address. */
#define VECTOR(bytes) __attribute__((vector_size(bytes), aligned(1), may_alias))
typedef uint8_t u8v VECTOR(VECTOR_BYTES);
typedef uint32_t u32v VECTOR(VECTOR_BYTES);
typedef int32_t i32v VECTOR(VECTOR_BYTES);
typedef uint64_t u64v VECTOR(VECTOR_BYTES);
typedef float f32v VECTOR(VECTOR_BYTES);
typedef double f64v VECTOR(VECTOR_BYTES);
typedef uint32_t u32half VECTOR(VECTOR_BYTES / 2);
typedef int32_t i32half VECTOR(VECTOR_BYTES / 2);
#define AT(type, address) (*(type *)(address))
#define CONVERT(vector, type) __builtin_convertvector(vector, type)

#if VECTOR_BYTES == 64
#define LANE_INDEX ((u32v){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})
#elif VECTOR_BYTES == 32
#define LANE_INDEX ((u32v){0, 1, 2, 3, 4, 5, 6, 7})
#else
#define LANE_INDEX ((u32v){0, 1, 2, 3})
#endif

INLINE u32v broadcast(uint32_t value) { return (u32v){0} + value; }

INLINE int bit_length(uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

/* Prefetches n_bytes from `address` into the L2 cache. The address need not be valid. */
INLINE void prefetch(const void *address, int64_t n_bytes)
{
    _Pragma("GCC unroll 4") for (int64_t offset = 0; offset < n_bytes; offset += CACHE_LINE)
        __builtin_prefetch((const char *)address + offset, 0, 2);
}

/* Returns the lanes that `index` picks from the concatenation of a and b. `index` must be a
 * constant after inlining. */
INLINE u32v shuffle(u32v a, u32v b, u32v index)
{
#ifdef __clang__
    u32v picked;
    UNROLL for (int i = 0; i < LANES; i++)
        picked[i] = index[i] < LANES ? a[index[i] % LANES] : b[index[i] % LANES];
    return picked;
#else
    return __builtin_shuffle(a, b, index);
#endif
}

/* Each of the three sections below defines these functions for one vector size:
 *
 * - multiply_low_32 multiplies the low 32 bits of each 64-bit lane, and returns 64-bit products.
 * - minimum and maximum compare each pair of lanes as unsigned numbers.
 * - nonzero_32 and nonzero_64 return a mask with a bit set for each lane that is not zero.
 * - token_bytes returns a mask with a bit set for each byte that is not SJL_SEPARATOR.
 * - compress_32 and compress_64 write the lanes that a mask chooses to `out`, without gaps. They
 *   may overwrite a whole vector there.
 * - gather_32 and gather_64 load one word from each of the given byte offsets.
 * - load_first loads n_words 32-bit words, and fills the remaining lanes with zeros.
 * - add_signed_32 and add_signed_64 return sum + value * sign. If the sign is 1, -1 or 0, the
 *   product is exact, so a fused multiply-add gives the same result as separate operations. */
#if VECTOR_BYTES == 64

INLINE u64v multiply_low_32(u64v a, u64v b)
{
    return (u64v)_mm512_mul_epu32((__m512i)a, (__m512i)b);
}
INLINE u32v minimum(u32v a, u32v b) { return (u32v)_mm512_min_epu32((__m512i)a, (__m512i)b); }
INLINE u32v maximum(u32v a, u32v b) { return (u32v)_mm512_max_epu32((__m512i)a, (__m512i)b); }
INLINE uint32_t nonzero_32(u32v v) { return _mm512_test_epi32_mask((__m512i)v, (__m512i)v); }
INLINE uint32_t nonzero_64(u32v v) { return _mm512_test_epi64_mask((__m512i)v, (__m512i)v); }
INLINE f32v add_signed_32(f32v sum, f32v value, f32v sign)
{
    return _mm512_fmadd_ps(value, sign, sum);
}
INLINE f64v add_signed_64(f64v sum, f64v value, f64v sign)
{
    return _mm512_fmadd_pd(value, sign, sum);
}

INLINE uint64_t token_bytes(u8v v)
{
    return _mm512_cmpneq_epi8_mask((__m512i)v, _mm512_set1_epi8((char)SJL_SEPARATOR));
}

/* These functions compress in a register and then store, because the instruction that compresses
 * straight to memory is slow (microcoded) on some CPUs. */
INLINE void compress_32(void *out, u32v v, uint32_t chosen)
{
    AT(u32v, out) = (u32v)_mm512_maskz_compress_epi32(chosen, (__m512i)v);
}

INLINE void compress_64(void *out, u32v v, uint32_t chosen)
{
    AT(u32v, out) = (u32v)_mm512_maskz_compress_epi64(chosen, (__m512i)v);
}

INLINE u32v load_first(const void *address, int n_words)
{
    return (u32v)_mm512_maskz_loadu_epi32(_bzhi_u32(0xFFFF, n_words), address);
}

INLINE u32v gather_32(const void *base, u32v offsets)
{
    return (u32v)_mm512_i32gather_epi32((__m512i)offsets, base, 1);
}

INLINE u64v gather_64(const void *base, u32half offsets)
{
    return (u64v)_mm512_i32gather_epi64((__m256i)offsets, base, 1);
}

#elif VECTOR_BYTES == 32

INLINE u64v multiply_low_32(u64v a, u64v b)
{
    return (u64v)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}
INLINE u32v minimum(u32v a, u32v b) { return (u32v)_mm256_min_epu32((__m256i)a, (__m256i)b); }
INLINE u32v maximum(u32v a, u32v b) { return (u32v)_mm256_max_epu32((__m256i)a, (__m256i)b); }
INLINE uint32_t nonzero_32(u32v v) { return _mm256_movemask_ps((__m256)(v == 0)) ^ 0xFF; }
INLINE uint32_t nonzero_64(u32v v) { return _mm256_movemask_pd((__m256d)((u64v)v == 0)) ^ 0xF; }
INLINE uint64_t token_bytes(u8v v)
{
    return ~(uint32_t)_mm256_movemask_epi8((__m256i)(v == SJL_SEPARATOR));
}
INLINE f32v add_signed_32(f32v sum, f32v value, f32v sign)
{
    return _mm256_fmadd_ps(value, sign, sum);
}
INLINE f64v add_signed_64(f64v sum, f64v value, f64v sign)
{
    return _mm256_fmadd_pd(value, sign, sum);
}

/* CHOSEN_LANES[mask] lists the positions of the bits that are set in `mask`. Each position takes
 * four bits of the table's entry. */
#define LANE_IF_SET(mask, lane) \
    (((mask) >> (lane) & 1u) * (lane) << 4 * __builtin_popcount((mask) & ((1 << (lane)) - 1)))
#define LANES_OF(mask) \
    (LANE_IF_SET(mask, 1) | LANE_IF_SET(mask, 2) | LANE_IF_SET(mask, 3) | LANE_IF_SET(mask, 4) | \
     LANE_IF_SET(mask, 5) | LANE_IF_SET(mask, 6) | LANE_IF_SET(mask, 7))
#define FOUR(f, first, step) f(first), f(first + step), f(first + 2 * step), f(first + 3 * step)
#define LANES_OF_4(first) \
    LANES_OF(first), LANES_OF(first + 1), LANES_OF(first + 2), LANES_OF(first + 3)
#define LANES_OF_16(first) FOUR(LANES_OF_4, first, 4)
#define LANES_OF_64(first) \
    LANES_OF_16(first), LANES_OF_16(first + 16), LANES_OF_16(first + 32), LANES_OF_16(first + 48)
static const uint32_t CHOSEN_LANES[256] = {LANES_OF_64(0), LANES_OF_64(64), LANES_OF_64(128),
                                           LANES_OF_64(192)};

INLINE void compress_32(void *out, u32v v, uint32_t chosen)
{
    u32v index = broadcast(CHOSEN_LANES[chosen]) >> 4 * LANE_INDEX;
    AT(u32v, out) = (u32v)_mm256_permutevar8x32_epi32((__m256i)v, (__m256i)index);
}

INLINE void compress_64(void *out, u32v v, uint32_t chosen)
{
    static const uint8_t doubled[16] = {0x00, 0x03, 0x0C, 0x0F, 0x30, 0x33, 0x3C, 0x3F,
                                        0xC0, 0xC3, 0xCC, 0xCF, 0xF0, 0xF3, 0xFC, 0xFF};
    compress_32(out, v, doubled[chosen]);
}

INLINE u32v load_first(const void *address, int n_words)
{
    return (u32v)_mm256_maskload_epi32(address, (__m256i)(LANE_INDEX - n_words));
}

INLINE u32v gather_32(const void *base, u32v offsets)
{
    return (u32v)_mm256_i32gather_epi32(base, (__m256i)offsets, 1);
}

INLINE u64v gather_64(const void *base, u32half offsets)
{
    return (u64v)_mm256_i32gather_epi64(base, (__m128i)offsets, 1);
}

#else

INLINE u64v multiply_low_32(u64v a, u64v b)
{
    return (u64v){(uint64_t)(uint32_t)a[0] * (uint32_t)b[0],
                  (uint64_t)(uint32_t)a[1] * (uint32_t)b[1]};
}

INLINE u32v minimum(u32v a, u32v b) { return b ^ ((a ^ b) & (u32v)(a < b)); }
INLINE u32v maximum(u32v a, u32v b) { return a ^ ((a ^ b) & (u32v)(a < b)); }
INLINE uint32_t nonzero_64(u32v v) { return (((u64v)v)[0] != 0) | (((u64v)v)[1] != 0) << 1; }
INLINE f32v add_signed_32(f32v sum, f32v value, f32v sign) { return sum + value * sign; }
INLINE f64v add_signed_64(f64v sum, f64v value, f64v sign) { return sum + value * sign; }

INLINE uint32_t nonzero_32(u32v v)
{
    u64v bits = (u64v)((u32v)(v != 0) & (u32v){1, 2, 4, 8});
    uint64_t both = bits[0] | bits[1];
    return (uint32_t)(both | both >> 32);
}

INLINE uint64_t token_bytes(u8v v)
{
    /* The product moves the low bit of each byte into the top byte. */
    u64v flags = (u64v)(v != SJL_SEPARATOR) & 0x0101010101010101;
    return flags[0] * 0x0102040810204080 >> 56 | flags[1] * 0x0102040810204080 >> 56 << 8;
}

INLINE void compress_32(void *out, u32v v, uint32_t chosen)
{
    UNROLL for (int i = 0; i < LANES; i++) {
        memcpy(out, &(uint32_t){v[i]}, 4);
        out = (char *)out + 4 * (chosen >> i & 1);
    }
}

INLINE void compress_64(void *out, u32v v, uint32_t chosen)
{
    memcpy(out, &(uint64_t){((u64v)v)[0]}, 8);
    memcpy((char *)out + 8 * (chosen & 1), &(uint64_t){((u64v)v)[1]}, 8);
}

INLINE u32v load_first(const void *address, int n_words)
{
    if (n_words == LANES)
        return AT(u32v, address);
    u32v words = {0};
    memcpy(&words, address, 4 * n_words);
    return words;
}

INLINE u32v gather_32(const void *base, u32v offsets)
{
    uint32_t words[LANES];
    UNROLL for (int i = 0; i < LANES; i++)
        memcpy(words + i, (const char *)base + offsets[i], 4);
    return (u32v){words[0], words[1], words[2], words[3]};
}

INLINE u64v gather_64(const void *base, u32half offsets)
{
    uint64_t words[WIDE_LANES];
    UNROLL for (int i = 0; i < WIDE_LANES; i++)
        memcpy(words + i, (const char *)base + offsets[i], 8);
    return (u64v){words[0], words[1]};
}

#endif

/* Loads n_bytes from `address`, and fills the remaining lanes with zeros. n_bytes must be less
 * than the size of a vector. */
INLINE u8v load_first_bytes(const uint8_t *address, int n_bytes)
{
#if VECTOR_BYTES == 64
    return (u8v)_mm512_maskz_loadu_epi8(_bzhi_u64(UINT64_MAX, n_bytes), address);
#else
    u8v bytes = {0};
    memcpy(&bytes, address, n_bytes);
    return bytes;
#endif
}

/* Loads one IEEE half-precision number for each lane, and converts them to floats. */
INLINE f32v widen_float16(const uint16_t *halves)
{
#if VECTOR_BYTES == 64
    return _mm512_cvtph_ps(_mm256_loadu_si256((const __m256i *)halves));
#elif VECTOR_BYTES == 32
    return _mm256_cvtph_ps(_mm_loadu_si128((const __m128i *)halves));
#else
    /* Convert the exponent from half precision's bias to float's. A subnormal half is first treated
     * as if it had an implicit leading 1, and the value of that 1 is subtracted at the end. */
    const u32v bits = {halves[0], halves[1], halves[2], halves[3]}, exponent = bits & 0x7C00;
    const u32v special = (u32v)(exponent == 0x7C00), subnormal = (u32v)(exponent == 0);
    const u32v rebiased =
        ((bits & 0x7FFF) << 13) + (112 << 23) + (special & 112 << 23) + (subnormal & 1 << 23);
    return (f32v)((u32v)((f32v)rebiased - (f32v)(subnormal & 113 << 23)) | bits >> 15 << 31);
#endif
}

/* For each lane i, loads four 32-bit words from base + offsets[i] * unit. Word k goes to lane i of
 * blocks[k].
 *
 * This is quicker than four gather instructions, which are slow on many CPUs. `offsets` is volatile
 * so that the compiler reads each offset from memory, instead of extracting it from a vector. */
INLINE void gather_listed_blocks(const uint8_t *base, const volatile uint32_t *offsets, size_t unit,
                                 u32v blocks[4])
{
    u32v rows[4], pairs[4];
    UNROLL for (int k = 0; k < 4; k++) {
#define LOAD_128(lane) _mm_loadu_si128((const __m128i *)(base + unit * offsets[4 * lane + k]))
#if VECTOR_BYTES == 64
        __m512i row = _mm512_inserti32x4(_mm512_castsi128_si512(LOAD_128(0)), LOAD_128(1), 1);
        rows[k] = (u32v)_mm512_inserti32x4(_mm512_inserti32x4(row, LOAD_128(2), 2), LOAD_128(3), 3);
#elif VECTOR_BYTES == 32
        rows[k] =
            (u32v)_mm256_inserti128_si256(_mm256_castsi128_si256(LOAD_128(0)), LOAD_128(1), 1);
#else
        rows[k] = AT(u32v, base + unit * offsets[k]);
#endif
#undef LOAD_128
    }
    const u32v group = LANE_INDEX & ~3u, word = LANE_INDEX & 3;
    UNROLL for (int k = 0; k < 4; k++)
        pairs[k] =
            shuffle(rows[k & 2], rows[k | 1], group + (word & 1) * LANES + word / 2 + 2 * (k & 1));
    UNROLL for (int k = 0; k < 4; k++)
        blocks[k] = shuffle(pairs[k / 2], pairs[2 + k / 2],
                            group + word / 2 * LANES + (word & 1) + 2 * (k & 1));
}

INLINE void gather_blocks(const uint8_t *base, u32v offsets, u32v blocks[4])
{
    volatile union {
        u32v whole;
        uint32_t at[LANES];
    } spilled = {offsets};
    gather_listed_blocks(base, spilled.at, 1, blocks);
}

/* Loads a square block of a matrix and transposes it, so that square[j] holds item j of every row.
 * Items have 4 or 8 bytes.
 *
 * Shuffles that cross 16-byte boundaries are slow. To avoid them, each 16-byte piece of a row is
 * loaded straight into the 16-byte part of a vector where its items will end up. */
INLINE void load_transposed(u32v *square, const void *rows, int64_t row_bytes, int item_size)
{
    const int side = 16 / item_size;
    const u32v group = LANE_INDEX & ~3u, word = LANE_INDEX & 3;
    UNROLL for (int block = 0; block < VECTOR_BYTES / 16; block++) {
        u32v loaded[4], pairs[4];
        UNROLL for (int k = 0; k < side; k++) {
#define ADDRESS(part) ((const char *)rows + (side * part + k) * row_bytes + 16 * block)
#define LOAD_128(part) _mm_loadu_si128((const __m128i *)ADDRESS(part))
#if VECTOR_BYTES == 64
            __m512i low = _mm512_inserti32x4(_mm512_castsi128_si512(LOAD_128(0)), LOAD_128(1), 1);
            loaded[k] =
                (u32v)_mm512_inserti32x4(_mm512_inserti32x4(low, LOAD_128(2), 2), LOAD_128(3), 3);
#elif VECTOR_BYTES == 32
            loaded[k] =
                (u32v)_mm256_inserti128_si256(_mm256_castsi128_si256(LOAD_128(0)), LOAD_128(1), 1);
#else
            loaded[k] = AT(u32v, ADDRESS(0));
#endif
#undef LOAD_128
#undef ADDRESS
        }
        UNROLL for (int k = 0; k < side; k++)
            pairs[k] = side == 2 ? loaded[k]
                                 : shuffle(loaded[k & 2], loaded[k | 1],
                                           group + (word & 1) * LANES + word / 2 + 2 * (k & 1));
        UNROLL for (int k = 0; k < side; k++)
            square[side * block + k] = shuffle(pairs[k / 2], pairs[side / 2 + k / 2],
                                               group + word / 2 * LANES + (word & 1) + 2 * (k & 1));
    }
}

/* These functions compare LANES values of 32 or 64 bits with the value that fills `blank`. They
 * return a mask with a bit set for each value that differs. */
INLINE uint32_t differing_32(const void *values, u32v blank)
{
    return nonzero_32(AT(u32v, values) ^ blank);
}

INLINE uint32_t differing_64(const void *values, u32v blank)
{
    const u32v *halves = values;
#if VECTOR_BYTES == 64
    return _mm512_kunpackb(_mm512_cmpneq_epi64_mask((__m512i)blank, (__m512i)halves[1]),
                           _mm512_cmpneq_epi64_mask((__m512i)blank, (__m512i)halves[0]));
#else
    return nonzero_64(halves[0] ^ blank) | nonzero_64(halves[1] ^ blank) << WIDE_LANES;
#endif
}
