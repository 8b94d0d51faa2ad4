/* Collects the entries of one output row, sums those in the same column, and appends the sorted row
 * to a CSR buffer. If the entries are few compared with the row's width, they are listed and then
 * sorted. Otherwise they are added into a dense row, which is then scanned. So memory is
 * proportional to the number of entries, even if the width is huge.
 *
 * An entry is encoded as in columns.h. Its row in the projection matrix A is the column of the
 * output row that it adds to. */
/* This file is included once for each floating type `real`, after accumulate.h. */
#include "csr_buffer.h"
#include "sort.h"

typedef struct {
    uint32_t width;
    bool weighted;   /* if false, every entry is +1 or -1 */
    bool keep_zeros; /* store sums that cancel to zero, as scikit-learn's hashing does */
    bool in_blocks;  /* true for the block construction, where each slot has its own outputs */
    int64_t dense_from, n_entries;
    bool dense;
    /* The dense row. A column that has had no entries holds -0.0. That tells it apart from a column
     * whose entries cancelled, which holds +0.0. */
    real *sums;
    scratch entries, values, keys, spare;
} TYPED(sparse_row);

static TYPED(sparse_row) TYPED(open_row)(uint32_t width, bool weighted, bool keep_zeros)
{
    int columns_per_entry = width > 1 << 17 ? 4 : LANES >= 8 ? 24 : 8;
    return (TYPED(sparse_row)){width, weighted, keep_zeros,
                               .dense_from = width / columns_per_entry};
}

static void TYPED(close_row)(TYPED(sparse_row) * row)
{
    release(row->sums);
    release(row->entries.data);
    release(row->values.data);
    release(row->keys.data);
    release(row->spare.data);
}

static int TYPED(make_dense)(TYPED(sparse_row) * row)
{
    if (!row->sums) {
        int64_t padded_width = ROUND_UP((int64_t)row->width, LANES);
        if (!(row->sums = allocate(padded_width * sizeof(real))))
            return SJL_NO_MEMORY;
        for (int64_t column = 0; column < padded_width; column++)
            row->sums[column] = -0.0;
    }
    row->dense = true;
    TYPED(scatter)(row->sums, row->entries.data, 0, 1, row->values.data, 1, row->n_entries);
    return SJL_OK;
}

/* Adds n_keys scaled columns of the projection matrix to the row. The arguments are as for
 * `scatter` in accumulate.h. If the row is not weighted, `values` is ignored and `scale` must be
 * 1. */
static int TYPED(add_to_row)(TYPED(sparse_row) * row, const uint32_t *entries, int64_t stride,
                             uint32_t s, const real *values, real scale, int64_t n_keys)
{
    int64_t n_before = row->n_entries, n_after = n_before + n_keys * s;
    if (!row->dense && n_after >= row->dense_from && TYPED(make_dense)(row))
        return SJL_NO_MEMORY;
    row->n_entries = n_after;
    if (row->dense) {
        TYPED(scatter)(row->sums, entries, stride, s, row->weighted ? values : NULL, scale, n_keys);
        return SJL_OK;
    }

    uint32_t *listed =
        make_room(&row->entries, n_after * sizeof *listed, n_before * sizeof *listed);
    if (!listed)
        return SJL_NO_MEMORY;
    listed += n_before;
    if (!row->weighted) { /* sums of +1 and -1 are exact, so their order does not matter */
        for (uint32_t slot = 0; slot < s; slot++)
            for (int64_t i = 0; i < n_keys; i += LANES)
                AT(u32v, listed + slot * n_keys + i) = AT(u32v, entries + slot * stride + i);
        return SJL_OK;
    }
    real *terms = make_room(&row->values, n_after * sizeof *terms, n_before * sizeof *terms);
    if (!terms)
        return SJL_NO_MEMORY;
    terms += n_before;
    /* The values added to one output must stay in input order, so that rounding does not vary. It
     * is quickest to list slot 0 of every column of A, then slot 1, and so on. That keeps the order
     * if s is 1. It also keeps the order in the block construction, where each output belongs to
     * only one slot. */
    if (s == 1 || (row->in_blocks && n_keys >= 4)) {
        for (uint32_t slot = 0; slot < s;
             slot++, entries += stride, listed += n_keys, terms += n_keys)
            for (int64_t i = 0; i < n_keys; i += REAL_LANES) {
                AT(u32v, listed + i) = AT(u32v, entries + i);
                AT(realv, terms + i) =
                    (realv)load_first(values + i, MIN(n_keys - i, REAL_LANES) * REAL_WORDS) * scale;
            }
        return SJL_OK;
    }
    for (int64_t i = 0; i < n_keys; i++, listed += s, terms += s) {
        realv term = values[i] * scale - (realv){0};
        for (uint32_t slot = 0; slot < s; slot += REAL_LANES)
            AT(realv, terms + slot) = term;
        _Pragma("GCC unroll 4") for (uint32_t slot = 0; slot < s; slot++)
            listed[slot] = entries[slot * stride + i];
    }
    return SJL_OK;
}

INLINE int64_t TYPED(drop_zeros)(const TYPED(sparse_row) * row, int32_t *columns, real *values,
                                 int64_t n_values)
{
    uint32_t zeros = 0, all = (1u << REAL_LANES) - 1;
    AT(realv, values + n_values) = (realv){0} + 1;
    for (int64_t i = 0; i < n_values; i += REAL_LANES)
        zeros |= TYPED(nonzero)(AT(u32v, values + i) & ~REAL_SIGNS) ^ all;
    if (!zeros || row->keep_zeros)
        return n_values;
    int64_t n_stored = 0;
    for (int64_t i = 0; i < n_values; i++) {
        columns[n_stored] = columns[i];
        values[n_stored] = values[i];
        n_stored += values[i] != 0;
    }
    return n_stored;
}

/* Copies the dense row's nonzero sums to `columns` and `values`, and resets the dense row. With
 * keep_zeros, it also copies sums that cancelled to zero. Returns the number of values copied. */
static int64_t TYPED(scan_sums)(TYPED(sparse_row) * row, int32_t *columns, real *values)
{
    const u32v compared_bits = row->keep_zeros ? broadcast(UINT32_MAX) : ~REAL_SIGNS;
    real *sums = row->sums;
    u32v column_numbers = LANE_INDEX;
    int64_t n_stored = 0;
    for (const real *end = sums + row->width; sums < end; column_numbers += LANES) {
        int32_t *next_columns = columns + n_stored;
        uint32_t all_stored = 0;
        __builtin_prefetch(values + n_stored + 1024 / sizeof(real));
        __builtin_prefetch(next_columns + 128);
        UNROLL for (int part = 0; part < REAL_WORDS; part++, sums += REAL_LANES) {
            u32v bits = AT(u32v, sums);
            AT(u32v, sums) = REAL_SIGNS;
            uint32_t stored = TYPED(nonzero)((bits ^ REAL_SIGNS) & compared_bits);
            TYPED(compress)(values + n_stored, bits, stored);
            n_stored += __builtin_popcount(stored);
            all_stored |= stored << part * REAL_LANES;
        }
        compress_32(next_columns, column_numbers, all_stored);
    }
    return n_stored;
}

/* Like scan_sums, but quicker for a row that is mostly empty. It finds the columns that have
 * entries first, and then reads only their sums. */
static int64_t TYPED(scan_few_sums)(TYPED(sparse_row) * row, int32_t *columns, real *values)
{
    real *sums = row->sums;
    u32v column_numbers = LANE_INDEX;
    int64_t n_touched = 0;
    _Pragma(
        "GCC unroll 4") for (int64_t first = 0, width = row->width; first < width; first += LANES) {
        const uint32_t touched = TYPED(differing)(sums + first, REAL_SIGNS);
        compress_32(columns + n_touched, column_numbers, touched);
        n_touched += __builtin_popcount(touched);
        column_numbers += LANES;
    }
    for (int64_t i = 0; i < n_touched; i++) {
        values[i] = sums[columns[i]];
        sums[columns[i]] = -0.0;
    }
    return TYPED(drop_zeros)(row, columns, values, n_touched);
}

/* Decodes a vector of sorted keys into `columns` and `values`. A key holds the column number in its
 * upper 31 bits, and its lowest bit is set if the value is -1. `following` holds the key after each
 * key, and `present` has a bit set for each lane in use.
 *
 * Returns false if a column occurs twice, in which case the output must not be used. */
INLINE bool TYPED(write_if_distinct)(u32v keys, u32v following, uint32_t present, int32_t *columns,
                                     real *values)
{
    AT(u32v, columns) = keys >> 1;
    const u32v signs = keys << 31, one = (u32v)((realv){0} + 1);
    UNROLL for (int part = 0; part < REAL_WORDS; part++)
        AT(u32v, values + part * REAL_LANES) =
            one | (shuffle(signs, signs, LANE_INDEX / REAL_WORDS + part * REAL_LANES) & REAL_SIGNS);
    return !(~nonzero_32((keys ^ following) >> 1) & present);
}

/* Sorts and writes a row of at most LANES entries of +1 or -1, within one register. Returns
 * false if a column occurs twice, and the caller must then use the general method. */
INLINE bool TYPED(write_short_row)(const uint32_t *entries, int n_entries, int32_t *columns,
                                   real *values)
{
    const u32v entry = AT(u32v, entries),
               absent = (u32v)((i32v)((uint32_t)n_entries - 1 - LANE_INDEX) >> 31);
    const u32v keys = sort_lanes(entry << 1 | entry >> 31 | absent);
    return TYPED(write_if_distinct)(keys, shuffle(keys, broadcast(UINT32_MAX), LANE_INDEX + 1),
                                    (1u << n_entries) - 1, columns, values);
}

/* Sorts the entries of a row whose values are all +1 or -1, and adds up those in the same column.
 * For that, it takes a running sum over all the sorted entries. A column's total is the running sum
 * at its last entry, minus the running sum at the previous column's last entry.
 *
 * Returns the number of values written, or -1 if memory runs out. */
static int64_t TYPED(merge_counts)(TYPED(sparse_row) * row, int32_t *columns, real *values)
{
    const int64_t n_entries = row->n_entries;
    uint32_t *keys = row->entries.data;
    if (n_entries <= LANES && TYPED(write_short_row)(keys, (int)n_entries, columns, values))
        return n_entries;
    for (int64_t i = 0; i < n_entries; i += LANES)
        AT(u32v, keys + i) = AT(u32v, keys + i) << 1 | AT(u32v, keys + i) >> 31;
    keys = sort_32(keys, &row->spare, n_entries, 1, 1 + bit_length(row->width - 1));
    int32_t *totals = make_room(&row->keys, (n_entries + 1) * sizeof *totals, 0);
    if (!keys || !totals)
        return -1;
    AT(u32v, keys + n_entries) = broadcast(UINT32_MAX);

    int64_t n_stored = 0;
    while (n_entries <= row->width && n_stored < n_entries &&
           TYPED(write_if_distinct)(AT(u32v, keys + n_stored), AT(u32v, keys + n_stored + 1),
                                    (1u << MIN(n_entries - n_stored, LANES)) - 1,
                                    columns + n_stored, values + n_stored))
        n_stored += LANES;
    if (n_stored >= n_entries)
        return n_entries;

    n_stored = 0;
    u32v carried = {0};
    *totals++ = 0;
    for (int64_t i = 0; i < n_entries; i += LANES) {
        u32v key = AT(u32v, keys + i), running = 1 - 2 * (key & 1);
        UNROLL for (uint32_t step = 1; step < LANES; step *= 2)
            running += shuffle((u32v){0}, running, LANE_INDEX + LANES - step);
        running += carried;
        carried = shuffle(running, running, broadcast(LANES - 1));
        uint32_t run_ends = nonzero_32((key ^ AT(u32v, keys + i + 1)) >> 1);
        compress_32(columns + n_stored, key >> 1, run_ends);
        compress_32(totals + n_stored, running, run_ends);
        n_stored += __builtin_popcount(run_ends);
    }
    for (int64_t i = 0; i < n_stored; i++)
        values[i] = (real)(totals[i] - totals[i - 1]);
    return n_stored;
}

/* Sums the terms of each column, given sorted keys. A key's high bits are the column, and its
 * low `position_bits` bits are the position of its term in row->values. */
INLINE int64_t TYPED(merge_sorted)(const TYPED(sparse_row) * row, const void *keys, bool wide,
                                   int position_bits, int32_t *columns, real *values)
{
    const real *terms = row->values.data;
    const uint64_t position_mask = (1ULL << position_bits) - 1;
    const int64_t n_entries = row->n_entries;
    int64_t last = -1, last_column = -1;
    for (int64_t first = 0; first < n_entries; first += LANES) {
        const uint32_t *narrow = (const uint32_t *)keys + first;
        /* If all the keys in this vector have different columns, they need no adding and are copied
         * at once. That is the usual case in a wide row. */
        if (!wide && first + LANES < n_entries && narrow[0] >> position_bits != last_column &&
            nonzero_32((AT(u32v, narrow) ^ AT(u32v, narrow + 1)) >> position_bits) ==
                (1u << LANES) - 1) {
            AT(u32v, columns + last + 1) = AT(u32v, narrow) >> position_bits;
            __builtin_prefetch(columns + last + 128);
            prefetch(values + last + 128, LANES * sizeof *values);
            UNROLL for (int lane = 0; lane < LANES; lane++)
                values[last + 1 + lane] = terms[narrow[lane] & position_mask];
            last += LANES;
            continue;
        }
        for (int64_t i = first; i < MIN(first + LANES, n_entries); i++) {
            uint64_t key = wide ? ((const uint64_t *)keys)[i] : ((const uint32_t *)keys)[i];
            int64_t column = key >> position_bits;
            real term = terms[key & position_mask];
            if (UNLIKELY(column == last_column))
                term += values[last--];
            last++;
            columns[last] = (int32_t)(last_column = column);
            values[last] = term;
        }
    }
    return TYPED(drop_zeros)(row, columns, values, last + 1);
}

static int64_t TYPED(merge_terms)(TYPED(sparse_row) * row, int32_t *columns, real *values)
{
    const int64_t n_entries = row->n_entries;
    const int low_bit = bit_length(n_entries - 1), high_bit = low_bit + bit_length(row->width - 1);
    uint32_t *entries = row->entries.data;
    real *terms = row->values.data;
    for (int64_t i = 0; i < n_entries; i += REAL_LANES)
        AT(realv, terms + i) = TYPED(apply_signs)(AT(realv, terms + i), entries + i);

    if (high_bit <= 32) {
        for (int64_t i = 0; i < n_entries; i += LANES)
            AT(u32v, entries + i) =
                (AT(u32v, entries + i) & ROW_MASK) << low_bit | (LANE_INDEX + (uint32_t)i);
        uint32_t *keys = sort_32(entries, &row->spare, n_entries, low_bit, high_bit);
        return keys ? TYPED(merge_sorted)(row, keys, false, low_bit, columns, values) : -1;
    }
    uint64_t *keys = make_room(&row->keys, n_entries * sizeof *keys, 0);
    if (!keys)
        return -1;
    for (int64_t i = 0; i < n_entries; i++)
        keys[i] = (uint64_t)(entries[i] & ROW_MASK) << low_bit | i;
    keys = sort_64(keys, &row->spare, n_entries, low_bit, high_bit);
    return keys ? TYPED(merge_sorted)(row, keys, true, low_bit, columns, values) : -1;
}

/* Appends the row to `out`, and resets `row` for the next one. */
static int TYPED(emit_row)(TYPED(sparse_row) * row, sjl_csr_buffer *out)
{
    if (sjl_buffer_reserve(out, 1, MIN(row->n_entries, row->width) + 2 * LANES))
        return SJL_NO_MEMORY;
    int32_t *columns = out->indices + out->nnz;
    real *values = (real *)out->data + out->nnz;
    int64_t n_stored = 0;
    if (row->dense && row->n_entries * 4 > row->width)
        n_stored = TYPED(scan_sums)(row, columns, values);
    else if (row->dense)
        n_stored = TYPED(scan_few_sums)(row, columns, values);
    else if (row->n_entries && row->weighted)
        n_stored = TYPED(merge_terms)(row, columns, values);
    else if (row->n_entries)
        n_stored = TYPED(merge_counts)(row, columns, values);
    if (n_stored < 0)
        return SJL_NO_MEMORY;
    row->dense = false;
    row->n_entries = 0;
    out->indptr[++out->n_rows] = out->nnz += n_stored;
    return row->weighted ? TYPED(check_finite)(values, n_stored) : SJL_OK;
}
