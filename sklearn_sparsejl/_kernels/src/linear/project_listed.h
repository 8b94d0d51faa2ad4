/* Projects rows by a matrix A whose columns have been hashed beforehand, into a list. The list has
 * s entries of 16 bits for each column. An entry is twice its row, plus 1 if it is negative. */
/* This file is included once for each floating type `real`, after project_csr.h. */
#include "../shared/columns.h"

#ifndef SJL_PROJECT_LISTED_SHARED
#define SJL_PROJECT_LISTED_SHARED
static int list_narrow_columns(const sjl_operator *op, uint64_t first_key, int64_t n_keys,
                               uint16_t *listed)
{
    column_batch batch;
    int status = open_batch(&batch, op, n_keys, BATCH_ENTRIES);
    for (int64_t start = 0, s = op->s; !status && start < n_keys; start += batch.capacity) {
        const int64_t n = MIN(batch.capacity, n_keys - start);
        draw_run(&batch, NULL, first_key, start, n);
        for (int64_t slot = 0; slot < s; slot++) {
            const uint32_t *entries = batch.entries + slot * batch.stride;
            _Pragma("GCC unroll 4") for (int64_t i = 0; i < n; i++)
                listed[(start + i) * s + slot] = (uint16_t)(entries[i] << 1 | entries[i] >> 31);
        }
    }
    close_batch(&batch);
    return status;
}
#endif

/* Adds `term` times one listed column of A to `sums`. */
INLINE void TYPED(add_listed_column)(real *restrict sums, const uint16_t *entries, uint32_t s,
                                     real term)
{
    const real terms[2] = {term, -term};
    _Pragma("GCC unroll 8") for (uint32_t slot = 0; slot < s; slot++) {
        uint64_t entry = entries[slot];
        /* This empty statement keeps `entry` in a 64-bit register. Without it, GCC does the shift
         * below in 16 bits, and needs an extra instruction to widen the result. */
        __asm__("" : "+r"(entry));
        sums[entry >> 1] += terms[entry & 1];
    }
}

/* Multiplies each of X's values from `start` to `end` by its column of A, which is read from
 * `listed`, and adds the products to `sums`. */
INLINE int TYPED(add_listed)(real *restrict sums, const uint16_t *listed, uint32_t s,
                             const sjl_csr X, int64_t start, int64_t end, real scale)
{
    const int64_t last = X.indptr[X.n_rows] - 1;
    for (int64_t position = start; position < end; position++) {
        const uint64_t index = csr_index(&X, position);
        if (UNLIKELY(index > X.last_column))
            return SJL_BAD_INDEX;
        /* This index has not been validated yet, so it is used only for a prefetch. */
        const uint64_t coming = csr_index(&X, MIN(position + 24, last));
        __builtin_prefetch((const void *)((uintptr_t)listed + coming * s * sizeof *listed));
        TYPED(add_listed_column)(sums, listed + index * s, s,
                                 ((const real *)X.data)[position] * scale);
    }
    return SJL_OK;
}

/* Like project_csr, but reads the columns of A from `listed` instead of generating them. Every
 * output row is summed in a dense array. */
static int TYPED(project_listed)(const sjl_operator *op, const sjl_csr *X, const uint16_t *listed,
                                 real *dense_out, sjl_csr_buffer *sparse_out)
{
    const int64_t m = op->n_components;
    const real scale = TYPED(entry_size)(op);
    TYPED(sparse_row) row = TYPED(open_row)(op, true, false);
    int status = SJL_OK;
    for (int64_t i = 0; i < X->n_rows && !FATAL(status); i++) {
        const int64_t start = X->indptr[i], end = X->indptr[i + 1];
        if (dense_out)
            memset(dense_out + i * m, 0, m * sizeof(real));
        else if (FATAL(status |= TYPED(make_dense)(&row)))
            break;
        real *sums = dense_out ? dense_out + i * m : row.sums;
        row.n_keys = end - start;
        status |= op->s == 8   ? TYPED(add_listed)(sums, listed, 8, *X, start, end, scale)
                  : op->s == 4 ? TYPED(add_listed)(sums, listed, 4, *X, start, end, scale)
                               : TYPED(add_listed)(sums, listed, op->s, *X, start, end, scale);
        if (!FATAL(status))
            status |= dense_out ? TYPED(check_finite)(sums, m) : TYPED(emit_row)(&row, sparse_out);
    }
    TYPED(close_row)(&row);
    return status;
}

/* Adds n_values consecutive columns of A, each times its value, to `slots`. Output i is summed in
 * slot 2 i + 1, and the even slots are never read.
 *
 * That layout spares all decoding. The pair (-term, term) is added to the two slots that start at
 * the entry itself. So a positive entry, 2 i, adds `term` to output i, and a negative one, 2 i + 1,
 * adds -term to it. The other half of the pair lands in an even slot. */
INLINE void TYPED(add_listed_pairs)(real *restrict slots, const uint16_t *listed, uint32_t s,
                                    const real *values, real scale, int64_t n_values)
{
    typedef real pair VECTOR(2 * sizeof(real));
    const pair scales = {-scale, scale};
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < n_values; i++, listed += s) {
        const pair terms = values[i] * scales;
        if (s >= 4)
            __builtin_prefetch(listed + 1024);
        _Pragma("GCC unroll 8") for (uint32_t slot = 0; slot < s; slot++)
            AT(pair, slots + listed[slot]) += terms;
    }
}

/* Projects one dense row, whose columns of A are all in `listed`. */
static int TYPED(project_listed_row)(const sjl_operator *op, const void *row, int64_t n_values,
                                     const uint16_t *listed, void *out)
{
#if VECTOR_BYTES > 16
    /* Wide vectors do not help here, and they slow a Xeon's clock. The portable code took a quarter
     * less time there than AVX-512's, in the `one_row` group of benchmarks/compare.py. */
    extern const sjl_path sjl_path_portable;
    return sjl_path_portable.JOIN(float, REAL_BITS)
        ->project_listed_row(op, row, n_values, listed, out);
#endif
    const int64_t m = op->n_components;
    const real scale = TYPED(entry_size)(op);
    real *slots = calloc(2 * m + 1, sizeof *slots);
    if (!slots)
        return SJL_NO_MEMORY;
    if (op->s == 1)
        TYPED(add_listed_pairs)(slots, listed, 1, row, scale, n_values);
    else if (op->s == 4)
        TYPED(add_listed_pairs)(slots, listed, 4, row, scale, n_values);
    else if (op->s == 8)
        TYPED(add_listed_pairs)(slots, listed, 8, row, scale, n_values);
    else
        TYPED(add_listed_pairs)(slots, listed, op->s, row, scale, n_values);
    for (int64_t i = 0; i < m; i++)
        ((real *)out)[i] = slots[2 * i + 1];
    free(slots);
    return TYPED(check_finite)(out, m);
}

static int TYPED(project_csr_to_dense)(const sjl_operator *op, const sjl_csr *X, uint64_t first_key,
                                       const uint16_t *listed, void *out)
{
    return listed ? TYPED(project_listed)(op, X, listed, out, NULL)
                  : TYPED(project_csr)(op, X, first_key, out, NULL);
}

static int TYPED(project_csr_to_csr)(const sjl_operator *op, const sjl_csr *X, uint64_t first_key,
                                     const uint16_t *listed, sjl_csr_buffer *out)
{
    return listed ? TYPED(project_listed)(op, X, listed, NULL, out)
                  : TYPED(project_csr)(op, X, first_key, NULL, out);
}
