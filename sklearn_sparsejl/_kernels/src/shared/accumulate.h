/* Adds scaled columns of the projection matrix into a dense output row.
 *
 * Every kernel that applies the sparse projection adds an output's contributions in the order in
 * which the row lists its columns or features. So the memory layout, the chunking and the
 * instruction set cannot change any bit of a projection. */
/* This file is included once for each floating type `real`. */
#include "columns.h"

#define SIGNED_TERMS 1024

INLINE real TYPED(entry_size)(const sjl_operator *op) { return (real)(1 / sqrt(op->s)); }

/* Applies the signs of matrix entries to a vector of values. Lane i is negated if the top bit of
 * entries[i] is set. */
INLINE realv TYPED(apply_signs)(realv terms, const uint32_t *entries)
{
    u32v signs = shuffle(AT(u32v, entries), AT(u32v, entries), LANE_INDEX / REAL_WORDS);
    return (realv)((u32v)terms ^ (signs & REAL_SIGNS));
}

/* Does the work of `scatter`. Signs are first applied with vector instructions, `run` keys at a
 * time, so that the scalar loop only has to load, add and store. */
INLINE void TYPED(scatter_slots)(real *restrict sums, const uint32_t *entries, int64_t stride,
                                 uint32_t s, int run, const real *values, real scale,
                                 int64_t n_keys)
{
    _Alignas(CACHE_LINE) uint32_t rows[SIGNED_TERMS];
    _Alignas(CACHE_LINE) real terms[SIGNED_TERMS];
    for (int64_t start = 0; start < n_keys; start += run) {
        const int n_run = (int)MIN(run, n_keys - start);
        for (int i = 0; i < n_run; i += LANES) {
            realv scaled[REAL_WORDS];
            UNROLL for (int part = 0; part < REAL_WORDS; part++) {
                int first = i + part * REAL_LANES, n_left = MAX(MIN(n_run - first, REAL_LANES), 0);
                scaled[part] =
                    values ? (realv)load_first(values + start + first, n_left * REAL_WORDS) * scale
                           : scale - (realv){0};
            }
            for (uint32_t slot = 0; slot < s; slot++) {
                const uint32_t *drawn = entries + slot * stride + start + i;
                AT(u32v, rows + slot * run + i) = AT(u32v, drawn) & ROW_MASK;
                UNROLL for (int part = 0; part < REAL_WORDS; part++)
                    AT(realv, terms + slot * run + i + part * REAL_LANES) =
                        TYPED(apply_signs)(scaled[part], drawn + part * REAL_LANES);
            }
        }
        for (int64_t i = 0; i < n_run; i++) _Pragma("GCC unroll 8")
            for (int64_t slot = 0; slot < s; slot++)
                sums[rows[slot * run + i]] += terms[slot * run + i];
    }
}

/* Adds n_keys columns of the projection matrix into `sums`. Column i is multiplied by scale *
 * values[i], or by `scale` alone if `values` is NULL. `entries` holds the columns, laid out as in
 * column_batch. It must have spare bytes after its end (see scratch.h), but `values` need not. */
static void TYPED(scatter)(real *sums, const uint32_t *entries, int64_t stride, uint32_t s,
                           const real *values, real scale, int64_t n_keys)
{
    if (s == 1)
        TYPED(scatter_slots)(sums, entries, stride, 1, 64, values, scale, n_keys);
    else if (s == 2)
        TYPED(scatter_slots)(sums, entries, stride, 2, 64, values, scale, n_keys);
    else if (s == 4)
        TYPED(scatter_slots)(sums, entries, stride, 4, 64, values, scale, n_keys);
    else if (s == 8)
        TYPED(scatter_slots)(sums, entries, stride, 8, 64, values, scale, n_keys);
    else if (s <= SIGNED_TERMS / 16)
        TYPED(scatter_slots)(sums, entries, stride, s, 16, values, scale, n_keys);
    else
        for (int64_t i = 0; i < n_keys; i++) {
            const real term = values ? values[i] * scale : scale, terms[2] = {term, -term};
            for (const uint32_t *entry = entries + i; entry < entries + s * stride; entry += stride)
                sums[*entry & ROW_MASK] += terms[*entry >> 31];
        }
}

/* Checks output values for NaN and infinity while they are still in the cache. Every input value
 * is added to some output, so this also detects bad input. */
static int TYPED(check_finite)(const real *values, int64_t n_values)
{
    u32v nans = {0};
    int64_t i = 0;
    _Pragma("GCC unroll 4") for (; i + REAL_LANES <= n_values; i += REAL_LANES)
        nans |= (u32v)(AT(realv, values + i) * 0);
    nans |= (u32v)((realv)load_first(values + i, (n_values - i) * REAL_WORDS) * 0);
    return nonzero_32(nans & ~REAL_SIGNS) ? SJL_NOT_FINITE : SJL_OK;
}
