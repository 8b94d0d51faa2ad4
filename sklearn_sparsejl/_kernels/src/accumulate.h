/* Adds columns into a dense row. Every kernel adds the terms of an output in the order
 * of their keys, which is why layout, chunking and instruction set change no bit. */

INLINE real TYPED(entry_size)(const sjl_operator *op) { return (real)(1 / sqrt(op->s)); }

INLINE void TYPED(scatter_slots)(real *restrict sums, const uint32_t *restrict entries,
                                 int64_t stride, uint32_t s, const real *restrict values,
                                 real scale, int64_t n_keys)
{
    for (int64_t i = 0; i < n_keys; i++) {
        real term = values ? values[i] * scale : scale, terms[2] = {term, -term};
        _Pragma("GCC unroll 4") for (uint32_t slot = 0; slot < s; slot++) {
            uint32_t entry = entries[slot * stride + i];
            sums[entry & ROW_MASK] += terms[entry >> 31];
        }
    }
}

/* sums += scale * values[i] * (the signs of column i), for NULL values taken as 1 */
static void TYPED(scatter)(real *sums, const uint32_t *entries, int64_t stride, uint32_t s,
                           const real *values, real scale, int64_t n_keys)
{
    if (s == 1)
        TYPED(scatter_slots)(sums, entries, stride, 1, values, scale, n_keys);
    else if (s == 4)
        TYPED(scatter_slots)(sums, entries, stride, 4, values, scale, n_keys);
    else if (s == 8)
        TYPED(scatter_slots)(sums, entries, stride, 8, values, scale, n_keys);
    else
        TYPED(scatter_slots)(sums, entries, stride, s, values, scale, n_keys);
}

/* Every input reaches the output, so checking that, while in cache, checks both. */
static int TYPED(check_finite)(const real *values, int64_t n_values)
{
    u32v nans = {0};
    int64_t i = 0;
    for (; i + REAL_LANES <= n_values; i += REAL_LANES)
        nans |= (u32v)(AT(realv, values + i) - AT(realv, values + i));
    bool finite = !nonzero_32(nans & ~REAL_SIGNS);
    for (; i < n_values; i++)
        finite &= values[i] - values[i] == 0;
    return finite ? SJL_OK : SJL_NOT_FINITE;
}
