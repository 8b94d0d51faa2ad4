/* The subsampled randomised Hadamard transform.
 *
 * Only a few of the transform's outputs are kept, so we never compute the whole transform. We cut
 * the row into segments that fit in the cache, and transform each segment separately. Each kept
 * output is then a sum of one value from each segment, with signs. Segments that hold only zero
 * padding are skipped. */
/* This file is included once for each floating type `real`, after accumulate.h. */
#include "../shared/columns.h"

#ifndef SJL_HADAMARD_SHARED
#define SJL_HADAMARD_SHARED
#define MIN_SEGMENT 4096
/* One pass over the data runs this many stages of the transform. For that, it holds 2^PASS_STAGES
 * vectors in registers. */
#define PASS_STAGES (VECTOR_BYTES == 64 ? 4 : 3)
#define FIRST_PASS_REALS (REAL_LANES << PASS_STAGES)
#define L1_SEGMENT_BYTES (16 << 10)
#endif

INLINE void TYPED(butterflies)(realv *vectors, int n_stages)
{
    UNROLL for (int step = 1; step < 1 << n_stages; step *= 2) UNROLL
        for (int i = 0; i < 1 << n_stages; i++)
            if (!(i & step)) {
                realv low = vectors[i], high = vectors[i + step];
                vectors[i] = low + high;
                vectors[i + step] = low - high;
            }
}

/* Applies the random signs to FIRST_PASS_REALS inputs, and computes their Hadamard transform. */
INLINE void TYPED(first_pass)(real *out, const real *in, const uint8_t *sign_bits)
{
    const u32v lane = LANE_INDEX / REAL_WORDS, one = (u32v)((realv){0} + 1);
    realv vectors[1 << PASS_STAGES];
    UNROLL for (int i = 0; i < 1 << PASS_STAGES; i++) {
        uint32_t bits;
        memcpy(&bits, sign_bits + i * REAL_LANES / 32 * 4, sizeof bits);
        u32v flips = broadcast(bits) << (31 - i * REAL_LANES % 32 - lane) & REAL_SIGNS;
        realv v = (realv)(AT(u32v, in + i * REAL_LANES) ^ flips);
        UNROLL for (uint32_t step = 1; step < REAL_LANES; step *= 2) {
            realv partner = (realv)shuffle((u32v)v, (u32v)v, LANE_INDEX ^ step * REAL_WORDS);
            realv sign = (realv)(one | ((lane & step) * (NEGATIVE / step) & REAL_SIGNS));
            v = TYPED(add_signed)(partner, v, sign);
        }
        vectors[i] = v;
    }
    TYPED(butterflies)(vectors, PASS_STAGES);
    UNROLL for (int i = 0; i < 1 << PASS_STAGES; i++)
        AT(realv, out + i * REAL_LANES) = vectors[i];
}

/* Runs n_stages stages of the transform, starting with the stage that combines points `stride`
 * apart. */
INLINE void TYPED(later_pass)(real *points, int64_t size, int64_t stride, int n_stages)
{
    for (real *block = points; block < points + size; block += stride << n_stages)
        for (real *first = block; first < block + stride; first += REAL_LANES) {
            realv vectors[1 << PASS_STAGES];
            UNROLL for (int i = 0; i < 1 << n_stages; i++)
                vectors[i] = AT(realv, first + i * stride);
            TYPED(butterflies)(vectors, n_stages);
            UNROLL for (int i = 0; i < 1 << n_stages; i++)
                AT(realv, first + i * stride) = vectors[i];
        }
}

/* Applies the random signs to `in`, and writes its Hadamard transform to `points`. `in` has n_given
 * values, and is treated as if zeros padded it to `size` values. */
static void TYPED(transform_segment)(real *points, int64_t size, const real *in, int64_t n_given,
                                     const uint8_t *sign_bits)
{
    int64_t stride = FIRST_PASS_REALS;
    if (size * sizeof(real) > L1_SEGMENT_BYTES) {
        stride = MAX(size / 8, L1_SEGMENT_BYTES / (int64_t)sizeof(real));
        for (int64_t start = 0; start < size; start += stride)
            if (start < n_given)
                TYPED(transform_segment)(points + start, stride, in + start,
                                         MIN(stride, n_given - start), sign_bits + start / 8);
            else
                memset(points + start, 0, stride * sizeof(real));
    } else {
        const int64_t n_whole = n_given / stride * stride;
        if (n_whole < size) {
            memcpy(points + n_whole, in + n_whole, (n_given - n_whole) * sizeof(real));
            memset(points + n_given, 0, (size - n_given) * sizeof(real));
        }
        for (int64_t start = 0; start < n_given; start += stride) {
            prefetch(in + size + start, stride * sizeof(real));
            TYPED(first_pass)(points + start, (start < n_whole ? in : points) + start,
                              sign_bits + start / 8);
        }
    }
    for (; stride < size; stride <<= PASS_STAGES) {
        if (stride << PASS_STAGES <= size)
            TYPED(later_pass)(points, size, stride, PASS_STAGES);
        else if (stride * 8 == size)
            TYPED(later_pass)(points, size, stride, 3);
        else if (stride * 4 == size)
            TYPED(later_pass)(points, size, stride, 2);
        else
            TYPED(later_pass)(points, size, stride, 1);
    }
}

/* Adds the contribution of segment number `segment` to every sampled output. */
static void TYPED(add_samples)(real *sums, const uint32_t *samples, int64_t n_samples,
                               const real *points, int size_bits, uint32_t segment)
{
    const uint32_t mask = (1u << size_bits) - 1;
    for (int64_t k = 0; k < n_samples; k += REAL_LANES) {
#if REAL_BITS == 32
        u32v sample = AT(u32v, samples + k), parity = sample >> size_bits & segment;
        u32v values = gather_32(points, (sample & mask) * sizeof(real));
#else
        u32half sample = AT(u32half, samples + k);
        u32v parity = (u32v)(CONVERT(sample >> size_bits & segment, u64v) << 32);
        u32v values = (u32v)gather_64(points, (sample & mask) * sizeof(real));
#endif
        UNROLL for (int shift = 1; shift < 32; shift *= 2)
            parity ^= parity << shift;
        AT(realv, sums + k) += (realv)(values ^ (parity & REAL_SIGNS));
    }
}

static int TYPED(sample_hadamard)(const sjl_hadamard *tables, const sjl_dense *X, void *output)
{
    const int64_t m = tables->n_samples;
    const int64_t wanted = MIN(tables->size, MAX(MIN_SEGMENT, 8 * m));
    const int size_bits = bit_length(MAX(wanted, FIRST_PASS_REALS) - 1);
    const int64_t size = 1LL << size_bits;
    const real scale = (real)(1 / sqrt(m));
    real *points = allocate(size * sizeof(real)), *sums = allocate(m * sizeof(real));
    uint32_t *samples = allocate(m * sizeof(uint32_t));
    int status = points && sums && samples ? SJL_OK : SJL_NO_MEMORY;
    if (!status) {
        memcpy(samples, tables->samples, m * sizeof(uint32_t));
        AT(u32v, samples + m) = (u32v){0};
    }
    for (int64_t i = 0; i < X->n_rows && !FATAL(status); i++) {
        const real *row = (const real *)X->data + i * X->row_stride;
        real *out = (real *)output + i * m;
        memset(sums, 0, ROUND_UP(m, REAL_LANES) * sizeof(real));
        for (int64_t start = 0; start < X->n_columns; start += size) {
            TYPED(transform_segment)(points, size, row + start, MIN(size, X->n_columns - start),
                                     tables->sign_bits + start / 8);
            TYPED(add_samples)(sums, samples, m, points, size_bits, start >> size_bits);
        }
        for (int64_t k = 0; k < m; k++)
            out[k] = sums[k] * scale;
        status |= TYPED(check_finite)(out, m);
    }
    release(points);
    release(sums);
    release(samples);
    return status;
}
