/* Projects the rows of a CSR matrix. */
/* This file is included once for each floating type `real`, after sparse_row.h. */
#include "../shared/columns.h"

#ifndef SJL_PROJECT_CSR_SHARED
#define SJL_PROJECT_CSR_SHARED

INLINE uint64_t csr_index(const sjl_csr *matrix, int64_t position)
{
    return matrix->wide_indices ? ((const int64_t *)matrix->indices)[position]
                                : ((const int32_t *)matrix->indices)[position];
}

/* Adds 1 to counts[index] for each index of X. Stops with SJL_BAD_INDEX at an index out of
 * range. */
static int count_indices(const sjl_csr *matrix, int64_t *restrict counts)
{
    const sjl_csr X = *matrix;
    const int size_bits = 2 + X.wide_indices;
    for (int64_t start = 0, nnz = X.indptr[X.n_rows]; start < nnz; start += 64) {
        const int64_t end = MIN(start + 64, nnz);
        prefetch((const char *)X.indices + (start << size_bits) + 2048, 64 << size_bits);
        _Pragma("GCC unroll 4") for (int64_t position = start; position < end; position++) {
            const uint64_t index = csr_index(&X, position);
            if (UNLIKELY(index > X.last_column))
                return SJL_BAD_INDEX;
            counts[index]++;
        }
    }
    return SJL_OK;
}

/* Takes n_keys nonzeros of X, starting at position `start`. For each one, computes the column of
 * the projection matrix A that multiplies it. */
static int draw_indices(column_batch *batch, const sjl_csr *X, uint64_t first_key, int64_t start,
                        int64_t n_keys)
{
    uint64_t *restrict keys = batch->keys, largest = 0;
    for (int64_t i = 0; i < n_keys; i++) {
        uint64_t index = csr_index(X, start + i);
        largest = MAX(largest, index);
        keys[i] = first_key + index;
    }
    if (largest > X->last_column)
        return SJL_BAD_INDEX;
    draw_columns(batch, n_keys);
    return SJL_OK;
}
#endif

/* Writes X @ A.T to whichever of the two outputs is not NULL. The columns of A are generated in
 * batches that cross row boundaries, so that short rows also fill whole SIMD vectors. */
static int TYPED(project_csr)(const sjl_operator *op, const sjl_csr *X, uint64_t first_key,
                              real *dense_out, sjl_csr_buffer *sparse_out)
{
    const int64_t m = op->n_components, nnz_end = X->indptr[X->n_rows];
    const real scale = TYPED(entry_size)(op);
    int64_t position = X->indptr[0], batch_start = position, batch_end = position;
    TYPED(sparse_row) row = TYPED(open_row)(op, true, false);
    column_batch batch;
    int status = open_batch(&batch, op, MIN(nnz_end - position, BATCH_KEYS), BATCH_ENTRIES);

    for (int64_t i = 0; i < X->n_rows && !FATAL(status); i++) {
        const int64_t row_end = X->indptr[i + 1];
        real *sums = dense_out ? dense_out + i * m : NULL;
        if (sums)
            memset(sums, 0, m * sizeof(real));
        if (!sums && (row_end - position) * op->s >= row.dense_from)
            status |= TYPED(make_dense)(&row);
        while (position < row_end && !FATAL(status)) {
            if (position == batch_end) {
                batch_start = position;
                batch_end = MIN(position + batch.capacity, nnz_end);
                status |= draw_indices(&batch, X, first_key, position, batch_end - position);
                continue;
            }
            const uint32_t *entries = batch.entries + (position - batch_start);
            const real *values = (const real *)X->data + position;
            int64_t n_keys = MIN(row_end, batch_end) - position;
            if (sums)
                TYPED(scatter)(sums, entries, batch.stride, op->s, values, scale, n_keys);
            else
                status |= TYPED(add_to_row)(&row, entries, batch.stride, values, scale, n_keys);
            position += n_keys;
        }
        if (!FATAL(status))
            status |= sums ? TYPED(check_finite)(sums, m) : TYPED(emit_row)(&row, sparse_out);
    }
    close_batch(&batch);
    TYPED(close_row)(&row);
    return status;
}
