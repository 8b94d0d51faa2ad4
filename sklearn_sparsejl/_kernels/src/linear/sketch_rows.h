/* Multiplies the input by a sparse matrix from the left, so that each output row is a weighted
 * sum of input rows. */
/* This file is included once for each floating type `real`, after project_csr.h. */
#include "../shared/columns.h"

#ifndef SJL_SKETCH_ROWS_SHARED
#define SJL_SKETCH_ROWS_SHARED
#define ROWS_AHEAD 4
#define BYTES_AHEAD 2048
#define GATHERED_ROWS 4
#define GATHERED_BYTES_AHEAD 512
#endif

/* sums += scale * values. Prefetches are interleaved with the additions, because a burst
 * of prefetches would stall. */
INLINE void TYPED(add_scaled)(real *sums, const real *values, real scale, int64_t n_values,
                              const real *coming_sums, const real *coming_values)
{
    int64_t j = 0;
    for (; j + REAL_LANES <= n_values; j += REAL_LANES) {
        __builtin_prefetch(coming_sums + j);
        __builtin_prefetch(coming_values + j);
        AT(realv, sums + j) += AT(realv, values + j) * scale;
    }
    for (; j < n_values; j++)
        sums[j] += values[j] * scale;
}

static int TYPED(add_rows)(const sjl_operator *op, const sjl_dense *rows, const uint64_t *keys,
                           uint64_t first_key, void *output)
{
    const int64_t width = rows->n_columns, stride = rows->row_stride;
    const real scale = TYPED(entry_size)(op), scales[2] = {scale, -scale};
    const int64_t ahead =
        MIN(1 + BYTES_AHEAD / (width * (int64_t)sizeof(real) + 1), 4 * ROWS_AHEAD);
    real *out = output;
    column_batch batch;
    int status = open_batch(&batch, op, MIN(rows->n_rows, BATCH_KEYS), BATCH_ENTRIES);

    for (int64_t start = 0; !status && start < rows->n_rows; start += batch.capacity) {
        const int64_t n_keys = MIN(batch.capacity, rows->n_rows - start);
        const real *row = (const real *)rows->data + start * stride;
        draw_run(&batch, keys, first_key, start, n_keys);
        if (keys)
            prefetch(keys + start + n_keys, n_keys * sizeof *keys);
        if (width == 1 && stride == 1) {
            prefetch(row + n_keys, n_keys * sizeof *row);
            TYPED(scatter)(out, batch.entries, batch.stride, op->s, row, scale, n_keys);
            continue;
        }
        for (int64_t i = 0; i < n_keys; i++, row += stride)
            for (uint32_t slot = 0; slot < op->s; slot++) {
                const uint32_t *entries = batch.entries + slot * batch.stride;
                const uint32_t coming = op->s == 1 ? entries[MIN(i + ahead, n_keys - 1)]
                                                   : entries[i + (slot + 1 < op->s) * batch.stride];
                TYPED(add_scaled)(
                    out + (entries[i] & ROW_MASK) * width, row, scales[entries[i] >> 31], width,
                    out + (coming & ROW_MASK) * width, slot ? row : row + 2 * ahead * stride);
            }
    }
    close_batch(&batch);
    return status;
}

/* Adds the weighted rows to `sums`, in order. If is_first, the sums start from zero. */
INLINE int TYPED(add_weighted_rows)(real *sums, bool is_first, const real *const *rows,
                                    const real *weights, int n_rows, int64_t n_values)
{
    u32v nans = {0};
    int64_t j = 0;
    for (; j + REAL_LANES <= n_values; j += REAL_LANES) {
        realv sum = is_first ? (realv){0} : AT(realv, sums + j);
        UNROLL for (int i = 0; i < n_rows; i++) {
            prefetch((const char *)(rows[i] + j) + GATHERED_BYTES_AHEAD, 1);
            sum += AT(realv, rows[i] + j) * weights[i];
        }
        nans |= (u32v)(sum * 0);
        AT(realv, sums + j) = sum;
    }
    for (int64_t tail = j; tail < n_values; tail++) {
        real sum = is_first ? 0 : sums[tail];
        for (int i = 0; i < n_rows; i++)
            sum += rows[i][tail] * weights[i];
        sums[tail] = sum;
    }
    return nonzero_32(nans & ~REAL_SIGNS) ? SJL_NOT_FINITE
                                          : TYPED(check_finite)(sums + j, n_values - j);
}

/* out = weights @ rows. Each output row gathers its input rows a few at a time, so its
 * sums stay in the cache and are written to memory once. */
static int TYPED(gather_rows)(const sjl_csr *weights, const sjl_dense *rows, const sjl_dense *out)
{
    int status = SJL_OK;
    for (int64_t row = 0; row < weights->n_rows; row++) {
        const int64_t first = weights->indptr[row], end = weights->indptr[row + 1];
        real *sums = (real *)out->data + row * out->row_stride;
        if (first == end)
            memset(sums, 0, rows->n_columns * sizeof *sums);
        for (int64_t position = first; position < end; position += GATHERED_ROWS) {
            const int n_rows = MIN(end - position, GATHERED_ROWS);
            const real *sources[GATHERED_ROWS];
            real factors[GATHERED_ROWS];
            for (int i = 0; i < n_rows; i++) {
                sources[i] = (const real *)rows->data +
                             (int64_t)csr_index(weights, position + i) * rows->row_stride;
                factors[i] = ((const real *)weights->data)[position + i];
            }
#define ADD_ROWS(n) \
    TYPED(add_weighted_rows)(sums, position == first, sources, factors, n, rows->n_columns)
            status |= n_rows == 4   ? ADD_ROWS(4)
                      : n_rows == 3 ? ADD_ROWS(3)
                      : n_rows == 2 ? ADD_ROWS(2)
                                    : ADD_ROWS(1);
#undef ADD_ROWS
        }
    }
    return status;
}

/* Adds weight * rows[source] to `row`. */
static int TYPED(add_csr_row)(TYPED(sparse_row) * row, const sjl_csr *rows, int64_t source,
                              real weight)
{
    const int64_t end = rows->indptr[source + 1];
    for (int64_t start = rows->indptr[source]; start < end; start += BATCH_KEYS) {
        const int64_t n_keys = MIN(BATCH_KEYS, end - start);
        uint32_t columns[BATCH_KEYS + LANES];
        uint64_t largest = 0;
        for (int64_t i = 0; i < n_keys; i++) {
            uint64_t index = csr_index(rows, start + i);
            largest = MAX(largest, index);
            columns[i] = (uint32_t)index;
        }
        if (largest > rows->last_column)
            return SJL_BAD_INDEX;
        if (TYPED(add_to_row)(row, columns, 0, (const real *)rows->data + start, weight, n_keys))
            return SJL_NO_MEMORY;
    }
    return SJL_OK;
}

static int TYPED(combine_rows)(const sjl_csr *weights, const sjl_csr *rows, sjl_csr_buffer *out)
{
    TYPED(sparse_row)
    row = TYPED(open_row)(&(sjl_operator){.n_components = rows->last_column + 1, .s = 1}, true,
                          false);
    const int64_t last_weight = weights->indptr[weights->n_rows] - 1,
                  index_bytes = rows->wide_indices ? 8 : 4;
    int status = SJL_OK;
    for (int64_t i = 0; i < weights->n_rows && !FATAL(status); i++) {
        for (int64_t k = weights->indptr[i]; k < weights->indptr[i + 1] && !FATAL(status); k++) {
            const int64_t coming = csr_index(weights, MIN(k + ROWS_AHEAD, last_weight));
            const int64_t start = rows->indptr[coming],
                          length = MIN(rows->indptr[coming + 1] - start, BATCH_KEYS);
            prefetch((const real *)rows->data + start, length * sizeof(real));
            prefetch((const char *)rows->indices + start * index_bytes, length * index_bytes);
            status |= TYPED(add_csr_row)(&row, rows, csr_index(weights, k),
                                         ((const real *)weights->data)[k]);
        }
        if (!FATAL(status))
            status |= TYPED(emit_row)(&row, out);
    }
    TYPED(close_row)(&row);
    return status;
}
