/* Projects a CSC matrix directly, for cases where converting it to CSR would take most of the time.
 *
 * The output rows are split into groups, each small enough for the L2 cache. The first pass goes
 * through the input columns in order. It multiplies each nonzero by the s entries in its column of
 * the projection matrix A. Each product is called a term. The term is appended, or "dealt", to a
 * list, and there is one list for each group of output rows. The second pass adds up each group's
 * terms and writes the group's rows.
 *
 * In this file, X is the transpose of the input in CSR form, so each row of X is an input
 * column. */
/* This file is included once for each floating type `real`, after project_csr.h. */
#include "../shared/columns.h"

#ifndef SJL_PROJECT_CSC_SHARED
#define SJL_PROJECT_CSC_SHARED
#define GROUP_SUMS_BYTES (256 << 10)
#define DEALT_AT_ONCE 256
#endif

typedef struct __attribute__((packed)) {
    real term;
    uint16_t place; /* the index of the sum to add the term to, counted within the group */
} TYPED(dealt_term);

/* Computes one term for each of X's nonzeros from `start` to `end - 1`, and appends each term to
 * the list of its group. On input, entries[i] holds the entry of A that multiplies the nonzero at
 * position start + i. The function overwrites `entries`. */
INLINE void TYPED(deal_run)(const sjl_csr *X, int64_t start, int64_t end,
                            uint32_t *restrict entries, real scale, int group_bits, uint32_t stride,
                            TYPED(dealt_term) * *next)
{
    uint32_t groups[DEALT_AT_ONCE];
    real terms[DEALT_AT_ONCE];
    const real *values = (const real *)X->data + start;
    for (int64_t i = 0; i < end - start; i++) {
        const uint32_t row = (uint32_t)csr_index(X, start + i);
        terms[i] = values[i] * (entries[i] >> 31 ? -scale : scale);
        groups[i] = row >> group_bits;
        entries[i] = (row & ((1u << group_bits) - 1)) * stride + (entries[i] & ROW_MASK);
    }
    /* Prefetch the next run's input between the stores, so that loads and stores overlap. */
    const char *coming_indices = (const char *)X->indices + (end << (2 + X->wide_indices));
    for (int64_t first = 0; first < end - start; first += 8) {
        prefetch(values + DEALT_AT_ONCE + first, 1);
        prefetch(coming_indices + (first << (2 + X->wide_indices)), 1);
        _Pragma("GCC unroll 8") for (int64_t i = first; i < MIN(first + 8, end - start); i++) {
            TYPED(dealt_term) *target = next[groups[i]]++;
            prefetch((char *)target + 2 * CACHE_LINE, 1);
            *target = (TYPED(dealt_term)){terms[i], (uint16_t)entries[i]};
        }
    }
}

/* Appends every term of the product to the list of its group.
 *
 * For each batch of input columns, this handles slot 0 of all their columns of A, then slot 1, and
 * so on. Each output must receive its terms in the order of the input columns. So call this only if
 * s is 1, or with the block construction, where each output belongs to only one slot. */
static void TYPED(deal_terms)(const sjl_csr X, column_batch *batch, uint64_t first_key,
                              int group_bits, uint32_t stride, TYPED(dealt_term) * *next)
{
    const real scale = TYPED(entry_size)(&batch->op);
    for (int64_t first = 0; first < X.n_rows; first += batch->capacity) {
        const int64_t n_keys = MIN(batch->capacity, X.n_rows - first), *indptr = X.indptr + first;
        draw_run(batch, NULL, first_key, first, n_keys);
        for (uint32_t slot = 0; slot < batch->op.s; slot++)
            for (int64_t start = indptr[0], key = 0; start < indptr[n_keys];
                 start += DEALT_AT_ONCE) {
                const int64_t end = MIN(start + DEALT_AT_ONCE, indptr[n_keys]);
                /* Fill `entries` with the entry of A that each nonzero of X is multiplied by. All
                 * nonzeros of one input column use the same entry, so we store whole vectors of
                 * copies. The next column overwrites any surplus copies. */
                uint32_t entries[DEALT_AT_ONCE + LANES];
                for (int64_t position = start;; position = indptr[++key]) {
                    const u32v entry = broadcast(batch->entries[slot * batch->stride + key]);
                    do
                        AT(u32v, entries + (position - start)) = entry;
                    while ((position += LANES) < MIN(indptr[key + 1], end));
                    if (indptr[key + 1] >= end)
                        break;
                }
                TYPED(deal_run)(&X, start, end, entries, scale, group_bits, stride, next);
            }
    }
}

/* Appends the projected rows to `out`. m must be at most 2^16, so that a term's `place` fits in 16
 * bits. */
static int TYPED(project_csc)(const sjl_operator *op, const sjl_csr *X, uint64_t first_key,
                              sjl_csr_buffer *out)
{
    const uint32_t m = op->n_components, stride = ROUND_UP(m, LANES);
    const int group_bits = MAX(bit_length(GROUP_SUMS_BYTES / (stride * sizeof(real))) - 1, 0);
    const int64_t n_rows = X->last_column + 1, n_groups = (X->last_column >> group_bits) + 1;
    const int64_t nnz = X->indptr[X->n_rows], n_sums = (int64_t)stride << group_bits;
    TYPED(dealt_term) *dealt = allocate(nnz * op->s * sizeof *dealt),
                      **next = allocate(n_groups * sizeof *next);
    int64_t *row_sizes = calloc(n_groups << group_bits, sizeof *row_sizes);
    real *sums = allocate(n_sums * sizeof *sums);
    column_batch batch;
    int status = open_batch(&batch, op, BATCH_KEYS, BATCH_ENTRIES);
    if (!(dealt && next && row_sizes && sums))
        status = SJL_NO_MEMORY;
    if (!status)
        status = count_indices(X, row_sizes);
    if (!status) {
        for (int64_t row = 0, start = 0; row < n_rows; start += row_sizes[row++] * op->s)
            if (!(row & ((1 << group_bits) - 1)))
                next[row >> group_bits] = dealt + start;
        TYPED(deal_terms)(*X, &batch, first_key, group_bits, stride, next);
        for (int64_t i = 0; i < n_sums; i++)
            sums[i] = -0.0;
    }
    TYPED(sparse_row) row = TYPED(open_row)(op, true, false);
    for (int64_t group = 0, i = 0; !FATAL(status) && group < n_groups; group++) {
        for (const TYPED(dealt_term) *term = group ? next[group - 1] : dealt, *end = next[group];
             term < end; term++) {
            __builtin_prefetch(term + 128);
            sums[term->place] += term->term;
        }
        for (row.sums = sums; !FATAL(status) && i < MIN((group + 1) << group_bits, n_rows);
             row.sums += stride) {
            row.n_keys = row_sizes[i++];
            row.dense = row.n_keys;
            status |= TYPED(emit_row)(&row, out);
        }
    }
    close_batch(&batch);
    release(dealt);
    release(next);
    release(sums);
    free(row_sizes);
    return status;
}
