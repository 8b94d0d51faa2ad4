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

#ifndef SJL_SPARSE_ROW_SHARED
#define SJL_SPARSE_ROW_SHARED
/* In the block construction, each slot has its own range of outputs, and the ranges are in order.
 * So the slots can be sorted apart, which takes fewer comparisons. But each sort has a fixed cost,
 * so slots are sorted together until they have this many entries. See "blocks apart" in
 * benchmarks/crossings.py. */
#define MIN_SORTED_ENTRIES (2 * LANES)
/* Ranking costs more than sorting for each entry, but has no fixed cost. So it serves rows of up to
 * this many columns of A, which must fit in a vector. See "ranked entries" in the same script. */
#define MAX_RANKED_KEYS 4

/* Returns the number of entries from which a row is summed in a dense array instead of sorted.
 * Scanning that array costs a little for every column, and far more once it outgrows the cache.
 * See "dense sums" in benchmarks/crossings.py. */
static int64_t fewest_dense_entries(uint32_t width)
{
    return width / (width > 1 << 17 ? 4 : LANES >= 8 ? 24 : 8);
}
#endif

typedef struct {
    uint32_t width, s, block_size;
    int construction;
    bool weighted;   /* if false, every entry is +1 or -1 */
    bool keep_zeros; /* store sums that cancel to zero, as scikit-learn's hashing does */
    int64_t dense_from;
    int64_t n_keys; /* the number of columns of A that have been added, each with s entries */
    bool dense;
    /* The dense row. A column that has had no entries holds -0.0. That tells it apart from a column
     * whose entries cancelled, which holds +0.0. */
    real *sums;
    /* The listed row. `entries` is laid out as in column_batch, and `values` has a weight for each
     * column of A. */
    scratch entries, values;
    int64_t stride;
    scratch terms, keys, totals, spare;
} TYPED(sparse_row);

/* Starts a row to which columns of `op` will be added. */
static TYPED(sparse_row) TYPED(open_row)(const sjl_operator *op, bool weighted, bool keep_zeros)
{
    const uint32_t m = op->n_components;
    return (TYPED(sparse_row)){
        m, op->s, m / op->s, op->construction, weighted, keep_zeros, fewest_dense_entries(m)};
}

static void TYPED(close_row)(TYPED(sparse_row) * row)
{
    release(row->sums);
    release(row->entries.data);
    release(row->values.data);
    release(row->terms.data);
    release(row->keys.data);
    release(row->totals.data);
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
    if (row->n_keys)
        TYPED(scatter)(row->sums, row->entries.data, row->stride, row->s,
                       row->weighted ? row->values.data : NULL, 1, row->n_keys);
    return SJL_OK;
}

/* Makes room in the list for n_keys columns of A, and for one more vector after each slot. */
static int TYPED(lengthen_list)(TYPED(sparse_row) * row, int64_t n_keys)
{
    const int64_t stride = ROUND_UP(n_keys + n_keys / 2 + LANES, LANES) | LANES;
    uint32_t *entries = allocate(stride * row->s * sizeof *entries);
    if (!entries)
        return SJL_NO_MEMORY;
    for (uint32_t slot = 0; row->n_keys && slot < row->s; slot++)
        memcpy(entries + slot * stride, (uint32_t *)row->entries.data + slot * row->stride,
               row->n_keys * sizeof *entries);
    release(row->entries.data);
    row->entries.data = entries, row->stride = stride;
    return SJL_OK;
}

/* Adds n_keys scaled columns of the projection matrix to the row. The arguments are as for
 * `scatter` in accumulate.h. If the row is not weighted, `values` is ignored and `scale` must be
 * 1. */
static int TYPED(add_to_row)(TYPED(sparse_row) * row, const uint32_t *entries, int64_t stride,
                             const real *values, real scale, int64_t n_keys)
{
    const int64_t n_before = row->n_keys, n_after = n_before + n_keys, s = row->s;
    if (!row->dense && n_after * s >= row->dense_from && TYPED(make_dense)(row))
        return SJL_NO_MEMORY;
    if (row->dense) {
        row->n_keys = n_after;
        TYPED(scatter)(row->sums, entries, stride, s, row->weighted ? values : NULL, scale, n_keys);
        return SJL_OK;
    }

    if (UNLIKELY(n_after + LANES > row->stride) && TYPED(lengthen_list)(row, n_after))
        return SJL_NO_MEMORY;
    row->n_keys = n_after;
    const int64_t own_stride = row->stride;
    uint32_t *listed = (uint32_t *)row->entries.data + n_before;
    for (int64_t slot = 0; slot < s; slot++, listed += own_stride, entries += stride)
        for (int64_t i = 0; i < n_keys; i += LANES)
            AT(u32v, listed + i) = AT(u32v, entries + i);
    if (!row->weighted)
        return SJL_OK;
    real *weights = make_room(&row->values, n_after * sizeof *weights, n_before * sizeof *weights);
    if (!weights)
        return SJL_NO_MEMORY;
    for (int64_t i = 0; i < n_keys; i += REAL_LANES)
        AT(realv, weights + n_before + i) =
            (realv)load_first(values + i, MIN(n_keys - i, REAL_LANES) * REAL_WORDS) * scale;
    return SJL_OK;
}

INLINE int64_t TYPED(drop_zeros)(const TYPED(sparse_row) * row, int32_t *columns, real *values,
                                 int64_t n_values)
{
    if (row->keep_zeros)
        return n_values;
    uint32_t zeros = 0, all = (1u << REAL_LANES) - 1;
    AT(realv, values + n_values) = (realv){0} + 1;
    for (int64_t i = 0; i < n_values; i += REAL_LANES)
        zeros |= TYPED(nonzero)(AT(u32v, values + i) & ~REAL_SIGNS) ^ all;
    if (!zeros)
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

/* Sorts the entries of some slots, whose values are all +1 or -1, and adds up those in the same
 * column. For that, it takes a running sum over all the sorted entries. A column's total is the
 * running sum at its last entry, minus the running sum at the previous column's last entry.
 *
 * Returns the number of values written, or -1 if memory runs out. */
static int64_t TYPED(merge_counts)(TYPED(sparse_row) * row, uint32_t first_slot, uint32_t n_slots,
                                   int32_t *columns, real *values)
{
    const int64_t n_keys = row->n_keys, n_entries = n_keys * n_slots, stride = row->stride;
    const uint32_t *entries = (uint32_t *)row->entries.data + first_slot * stride;
    uint32_t *keys = make_room(&row->keys, n_entries * sizeof *keys, 0);
    if (!keys)
        return -1;
    if (n_entries <= LANES && n_slots == 1 &&
        TYPED(write_short_row)(entries, (int)n_entries, columns, values))
        return n_entries;
    for (uint32_t slot = 0; slot < n_slots; slot++, entries += stride)
        for (int64_t i = 0; i < n_keys; i += LANES)
            AT(u32v, keys + slot * n_keys + i) =
                AT(u32v, entries + i) << 1 | AT(u32v, entries + i) >> 31;
    keys = sort_32(keys, &row->spare, n_entries, 1, 1 + bit_length(row->width - 1));
    int32_t *totals = make_room(&row->totals, (n_entries + 1) * sizeof *totals, 0);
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

/* Lists each weight and its negative, so that an entry finds its term at twice its position, plus
 * its sign bit. Entries are sorted by output and then by position, which keeps the terms of an
 * output in the order of the input. If s is 1, a weight has one entry, and is listed with its sign.
 *
 * An entry's position is the number of its column of A. But in the independent construction, one
 * column may have several entries for an output. Each entry then has a position of its own, and
 * each weight is listed s times. Returns how often that is, or 0 if memory runs out. */
static uint32_t TYPED(list_terms)(TYPED(sparse_row) * row)
{
    const int64_t n_keys = row->n_keys,
                  n_copies = row->construction == SJL_INDEPENDENT ? row->s : 1;
    const real *restrict weights = row->values.data;
    real *restrict terms = make_room(&row->terms, 2 * n_keys * n_copies * sizeof *terms, 0);
    if (!terms)
        return 0;
    const u32v real_lane = LANE_INDEX / REAL_WORDS, odd_signs = -(real_lane & 1) & REAL_SIGNS,
               twice = real_lane / 2 * REAL_WORDS + LANE_INDEX % REAL_WORDS;
    if (row->s == 1)
        for (int64_t i = 0; i < n_keys; i += REAL_LANES)
            AT(realv, terms + i) =
                TYPED(apply_signs)(AT(realv, weights + i), (uint32_t *)row->entries.data + i);
    else if (n_copies == 1)
        for (int64_t i = 0; i < n_keys; i += REAL_LANES) {
            const u32v bits = AT(u32v, weights + i);
            AT(u32v, terms + 2 * i) = shuffle(bits, bits, twice) ^ odd_signs;
            AT(u32v, terms + 2 * i + REAL_LANES) =
                shuffle(bits, bits, twice + LANES / 2) ^ odd_signs;
        }
    else
        for (int64_t i = 0; i < n_keys; i++)
            for (int64_t copy = 0; copy < n_copies; copy++, terms += 2)
                terms[0] = weights[i], terms[1] = -weights[i];
    return n_copies;
}

/* Sums the terms of each column, given sorted keys. A key's high bits are the column, counted from
 * first_column, and its low `term_bits` bits are the index of its term. */
INLINE int64_t TYPED(merge_sorted)(const real *terms, const void *keys, int64_t n_entries,
                                   bool wide, int term_bits, uint32_t first_column,
                                   int32_t *columns, real *values)
{
    const uint64_t term_mask = (1ULL << term_bits) - 1;
    int64_t last = -1, last_column = -1;
    for (int64_t first = 0; first < n_entries; first += LANES) {
        const uint32_t *narrow = (const uint32_t *)keys + first;
        /* If all the keys in this vector have different columns, they need no adding and are copied
         * at once. That is the usual case in a wide row. */
        if (!wide && first + LANES < n_entries && narrow[0] >> term_bits != last_column &&
            nonzero_32((AT(u32v, narrow) ^ AT(u32v, narrow + 1)) >> term_bits) ==
                (1u << LANES) - 1) {
            AT(u32v, columns + last + 1) = (AT(u32v, narrow) >> term_bits) + first_column;
            __builtin_prefetch(columns + last + 128);
            prefetch(values + last + 128, LANES * sizeof *values);
            UNROLL for (int lane = 0; lane < LANES; lane++)
                values[last + 1 + lane] = terms[narrow[lane] & term_mask];
            last += LANES;
            continue;
        }
        for (int64_t i = first; i < MIN(first + LANES, n_entries); i++) {
            uint64_t key = wide ? ((const uint64_t *)keys)[i] : ((const uint32_t *)keys)[i];
            int64_t column = key >> term_bits;
            real term = terms[key & term_mask];
            if (UNLIKELY(column == last_column))
                term += values[last--];
            last++;
            columns[last] = (int32_t)(last_column = column) + first_column;
            values[last] = term;
        }
    }
    return last + 1;
}

/* Like merge_counts, for a weighted row. n_copies is what list_terms returned. */
static int64_t TYPED(merge_terms)(TYPED(sparse_row) * row, uint32_t first_slot, uint32_t n_slots,
                                  uint32_t n_copies, int32_t *columns, real *values)
{
    const int64_t n_keys = row->n_keys, n_entries = n_keys * n_slots, stride = row->stride;
    const uint32_t *entries = (uint32_t *)row->entries.data + first_slot * stride;
    /* Counting columns from the slots' own range leaves more bits for the position. A block has
     * block_size columns or one more, so the range may start a little after first_column. */
    const uint32_t first_column = first_slot * row->block_size;
    const uint32_t n_columns = row->width - (row->s - n_slots) * row->block_size;
    const uint32_t sign_bit = row->s > 1, step = n_copies << sign_bit,
                   slot_step = n_copies > 1 ? 2 : 0;
    const int low_bit = bit_length(n_keys * step - 1),
              high_bit = low_bit + bit_length(n_columns - 1);
    const bool wide = high_bit > 32 || low_bit == 32;
    void *keys = make_room(&row->keys, n_entries << (2 + wide), 0);
    if (!keys)
        return -1;

    if (wide) {
        for (int64_t i = 0, n_listed = 0; i < n_keys; i++)
            for (int64_t slot = 0; slot < n_slots; slot++, n_listed++) {
                const uint32_t entry = entries[slot * stride + i];
                ((uint64_t *)keys)[n_listed] =
                    (uint64_t)((entry & ROW_MASK) - first_column) << low_bit |
                    (i * step + slot * slot_step) | (entry >> 31 & sign_bit);
            }
    } else {
        for (uint32_t slot = 0; slot < n_slots; slot++, entries += stride) {
            uint32_t *narrow = (uint32_t *)keys + slot * n_keys;
            u32v terms = LANE_INDEX * step + slot * slot_step;
            for (int64_t i = 0; i < n_keys; i += LANES, terms += LANES * step) {
                const u32v entry = AT(u32v, entries + i);
                AT(u32v, narrow + i) = ((entry & ROW_MASK) - first_column) << low_bit | terms |
                                       (entry >> 31 & sign_bit);
            }
        }
    }
    /* A radix sort keeps ties in the order that they are listed. That is the order of the input
     * unless keys are listed slot by slot, and slots share outputs. Then positions are sorted too.
     */
    const int first_bit = !wide && n_slots > 1 && row->construction != SJL_BLOCK ? 0 : low_bit;
    const real *terms = row->terms.data;
    if (wide) {
        keys = sort_64(keys, &row->spare, n_entries, first_bit, high_bit);
        return keys ? TYPED(merge_sorted)(terms, keys, n_entries, true, low_bit, first_column,
                                          columns, values)
                    : -1;
    }
    if (!(keys = sort_32(keys, &row->spare, n_entries, first_bit, high_bit)))
        return -1;
    return TYPED(merge_sorted)(terms, keys, n_entries, false, low_bit, first_column, columns,
                               values);
}

/* Writes the listed row in order. Returns the number of values, or -1 if memory runs out. */
static int64_t TYPED(merge_list)(TYPED(sparse_row) * row, int32_t *columns, real *values)
{
    const uint32_t s = row->s, n_copies = row->weighted ? TYPED(list_terms)(row) : 1;
    if (!n_copies)
        return -1;
    uint32_t n_slots = row->construction == SJL_BLOCK ? 1 : s;
    while (n_slots < s && 2 * n_slots * row->n_keys <= MIN_SORTED_ENTRIES)
        n_slots *= 2;
    int64_t n_stored = 0;
    for (uint32_t slot = 0; slot < s; slot += n_slots) {
        const uint32_t n = MIN(n_slots, s - slot);
        const int64_t n_more =
            row->weighted
                ? TYPED(merge_terms)(row, slot, n, n_copies, columns + n_stored, values + n_stored)
                : TYPED(merge_counts)(row, slot, n, columns + n_stored, values + n_stored);
        if (n_more < 0)
            return -1;
        n_stored += n_more;
    }
    return row->weighted ? TYPED(drop_zeros)(row, columns, values, n_stored) : n_stored;
}

/* Like merge_list, for a row of a few columns of A in the block construction. An entry's place in
 * its slot is the number of smaller entries there, which one vector comparison finds.
 *
 * Returns false if two entries meet or a weight is zero. The caller must then use merge_list. */
static bool TYPED(rank_entries)(const TYPED(sparse_row) * row, int32_t *columns, real *values)
{
    const int n_keys = (int)row->n_keys;
    const uint32_t present = (1u << n_keys) - 1, *entries = row->entries.data;
    real terms[MAX_RANKED_KEYS][2];
    for (int i = 0; i < n_keys; i++) {
        const real weight = row->weighted ? ((const real *)row->values.data)[i] : 1;
        if (weight == 0)
            return false;
        terms[i][0] = weight, terms[i][1] = -weight;
    }
    for (uint32_t slot = row->s; slot; slot--, entries += row->stride) {
        const i32v outputs = (i32v)(AT(u32v, entries) & ROW_MASK);
        uint32_t places = 0;
        for (int i = 0; i < n_keys; i++) {
            const int32_t output = entries[i] & ROW_MASK;
            const int place = __builtin_popcount(nonzero_32((u32v)(outputs < output)) & present);
            columns[place] = output, values[place] = terms[i][entries[i] >> 31];
            places |= 1u << place;
        }
        if (places != present)
            return false;
        columns += n_keys, values += n_keys;
    }
    return true;
}

/* Appends the row to `out`, and resets `row` for the next one. */
static int TYPED(emit_row)(TYPED(sparse_row) * row, sjl_csr_buffer *out)
{
    const int64_t n_entries = row->n_keys * row->s;
    if (sjl_buffer_reserve(out, 1, MIN(n_entries, row->width) + 2 * LANES))
        return SJL_NO_MEMORY;
    int32_t *columns = out->indices + out->nnz;
    real *values = (real *)out->data + out->nnz;
    int64_t n_stored = 0;
    /* scan_few_sums reads less of the row, but its sums one at a time. See "few sums" in
     * benchmarks/crossings.py. */
    if (row->dense && n_entries * 4 > row->width)
        n_stored = TYPED(scan_sums)(row, columns, values);
    else if (row->dense)
        n_stored = TYPED(scan_few_sums)(row, columns, values);
    else if (n_entries && row->n_keys <= MAX_RANKED_KEYS && row->construction == SJL_BLOCK &&
             TYPED(rank_entries)(row, columns, values))
        n_stored = n_entries;
    else if (n_entries)
        n_stored = TYPED(merge_list)(row, columns, values);
    if (n_stored < 0)
        return SJL_NO_MEMORY;
    row->dense = false;
    row->n_keys = 0;
    out->indptr[++out->n_rows] = out->nnz += n_stored;
    return row->weighted ? TYPED(check_finite)(values, n_stored) : SJL_OK;
}
