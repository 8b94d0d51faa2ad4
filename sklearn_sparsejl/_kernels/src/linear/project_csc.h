/* Projects a CSC matrix without transposing it, where the additions are too few to hide
 * that cost. Each entry of the product is dealt to a group of rows whose sums fit in the
 * L2 cache together, in the order of the columns; each group is then summed and listed. */
/* Included once per `real`, after project_csr.h. */
#include "../shared/columns.h"

#ifndef GROUP_SUMS_BYTES
#define GROUP_SUMS_BYTES (256 << 10)
#endif

typedef struct __attribute__((packed, aligned(4))) {
    real term;
    uint32_t place; /* among the sums of its group */
} TYPED(dealt_term);

INLINE void TYPED(deal_terms)(const sjl_csr X, column_batch *batch, uint64_t first_key, int group_bits, uint32_t stride,
                              TYPED(dealt_term) **next, uint32_t s)
{
    const real scale = TYPED(entry_size)(&batch->op);
    for (int64_t first = 0; first < X.n_rows; first += batch->capacity) {
        const int64_t n_keys = MIN(batch->capacity, X.n_rows - first), *indptr = X.indptr + first;
        draw_run(batch, NULL, first_key, first, n_keys);
        /* Marking where columns start saves a mispredicted loop for each. */
        for (int64_t start = indptr[0], key = 0; start < indptr[n_keys]; start += BATCH_ENTRIES) {
            const int64_t end = MIN(start + BATCH_ENTRIES, indptr[n_keys]);
            uint16_t steps[BATCH_ENTRIES];
            memset(steps, 0, (end - start) * sizeof *steps);
            const uint32_t *entries = batch->entries + key;
            for (; indptr[key + 1] < end; key++)
                steps[indptr[key + 1] - start]++;
            for (int64_t position = start; position < end; position++) {
                const uint64_t row = csr_index(&X, position);
                const real term = ((const real *)X.data)[position] * scale, terms[2] = {term, -term};
                const uint32_t first_place = (uint32_t)(row & ((1u << group_bits) - 1)) * stride;
                TYPED(dealt_term) *target = next[row >> group_bits];
                next[row >> group_bits] = target + s;
                entries += steps[position - start];
                __builtin_prefetch(target + 12);
                for (uint32_t slot = 0; slot < s; slot++) {
                    const uint32_t entry = entries[slot * batch->stride];
                    target[slot] = (TYPED(dealt_term)){terms[entry >> 31], first_place + (entry & ROW_MASK)};
                }
            }
        }
    }
}

/* X holds the columns as its rows, with trusted indices. */
static int TYPED(project_csc)(const sjl_operator *op, const sjl_csr *X, uint64_t first_key, sjl_csr_buffer *out)
{
    const uint32_t m = op->n_components, stride = ROUND_UP(m, LANES);
    const int group_bits = MAX(bit_length(GROUP_SUMS_BYTES / (stride * sizeof(real))) - 1, 0);
    const int64_t n_rows = X->last_column + 1, n_groups = (X->last_column >> group_bits) + 1;
    const int64_t nnz = X->indptr[X->n_rows], n_sums = (int64_t)stride << group_bits;
    TYPED(dealt_term) *dealt = allocate(nnz * op->s * sizeof *dealt), **next = allocate(n_groups * sizeof *next);
    uint32_t *row_sizes = calloc(n_groups << group_bits, sizeof *row_sizes);
    real *sums = allocate(n_sums * sizeof *sums);
    column_batch batch;
    int status = open_batch(&batch, op, BATCH_KEYS, BATCH_ENTRIES);
    if (!(dealt && next && row_sizes && sums))
        status = SJL_NO_MEMORY;
    if (!status) {
        for (int64_t position = 0; position < nnz; position++)
            row_sizes[csr_index(X, position)]++;
        for (int64_t row = 0, start = 0; row < n_rows; start += (int64_t)row_sizes[row++] * op->s)
            if (!(row & ((1 << group_bits) - 1)))
                next[row >> group_bits] = dealt + start;
        if (op->s == 1)
            TYPED(deal_terms)(*X, &batch, first_key, group_bits, stride, next, 1);
        else
            TYPED(deal_terms)(*X, &batch, first_key, group_bits, stride, next, op->s);
        for (int64_t i = 0; i < n_sums; i++)
            sums[i] = -0.0;
    }
    TYPED(sparse_row) row = TYPED(open_row)(m, true, false);
    for (int64_t group = 0, i = 0; !FATAL(status) && group < n_groups; group++) {
        for (const TYPED(dealt_term) *term = group ? next[group - 1] : dealt, *end = next[group]; term < end; term++)
            sums[term->place] += term->term;
        for (row.sums = sums; !FATAL(status) && i < MIN((group + 1) << group_bits, n_rows); row.sums += stride) {
            row.n_entries = (int64_t)row_sizes[i++] * op->s;
            row.dense = row.n_entries;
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
