/* Turns the term numbers of each document into a row of counts or of tf-idf weights. */
/* This file is included once for each floating type `real`, after sparse_row.h. */
#include "../shared/columns.h"

#ifndef SJL_WEIGH_TERMS_SHARED
#define SJL_WEIGH_TERMS_SHARED
#define TABULATED_COUNTS 64
#endif

/* Turns a row of counts into weights, in place. `tf` caches 1 + log(count) for small counts, and
 * holds 0 where that has not been computed yet. */
static int TYPED(weigh_row)(const sjl_weighting *how, double *tf, const int32_t *columns,
                            real *values, int64_t n_values)
{
    if (how->binary)
        for (int64_t i = 0; i < n_values; i++)
            values[i] = 1;
    else if (how->sublinear)
        for (int64_t i = 0; i < n_values; i++) {
            const int count = values[i] < TABULATED_COUNTS ? (int)values[i] : 0;
            if (UNLIKELY(!count || !tf[count]))
                tf[count] = log(values[i]) + 1;
            values[i] = (real)tf[count];
        }
    if (how->idf_item_size == sizeof(double))
        for (int64_t i = 0; i < n_values; i++)
            values[i] = (real)(values[i] * ((const double *)how->idf)[columns[i]]);
    else if (how->idf)
        for (int64_t i = 0; i < n_values; i++)
            values[i] *= ((const float *)how->idf)[columns[i]];
    if (how->norm) {
        /* There are eight partial sums whatever the vector width, so that every instruction set
         * rounds in the same way. */
        double sums[8] = {0};
        /* Pad the row with zeros, in the spare room that emit_row left after it. */
        memset(values + n_values, 0, 8 * sizeof *values);
        for (int64_t i = 0; i < n_values; i += 8) UNROLL
            for (int lane = 0; lane < 8; lane++) {
                const double value = values[i + lane];
                sums[lane] += how->norm == SJL_L1 ? fabs(value) : value * value;
            }
        const double total = ((sums[0] + sums[4]) + (sums[2] + sums[6])) +
                             ((sums[1] + sums[5]) + (sums[3] + sums[7]));
        if (!isfinite(total))
            return SJL_NOT_FINITE;
        const double scale = total ? 1 / (how->norm == SJL_L1 ? total : sqrt(total)) : 1;
        for (int64_t i = 0; i < n_values; i++)
            values[i] = (real)(values[i] * scale);
    }
    if (REAL_BITS == 64 && how->as_integers)
        for (int64_t i = 0; i < n_values; i++)
            memcpy(values + i, &(int64_t){(int64_t)values[i]}, sizeof *values);
    return SJL_OK;
}

static int TYPED(weigh_terms)(const sjl_weighting *how, const sjl_csr *terms,
                              const int32_t *columns, sjl_csr_buffer *out)
{
    TYPED(sparse_row)
    row = TYPED(open_row)(&(sjl_operator){.n_components = how->n_terms, .s = 1}, false, true);
    const int32_t *numbers = terms->indices;
    double tf[TABULATED_COUNTS] = {0};
    int status = SJL_OK;
    for (int64_t i = 0; !status && i < terms->n_rows; i++) {
        for (int64_t next = terms->indptr[i], end = terms->indptr[i + 1]; !status && next < end;) {
            uint32_t entries[BATCH_KEYS + LANES];
            const int64_t n_terms = MIN(BATCH_KEYS, end - next);
            int64_t n_entries = columns ? 0 : n_terms;
            if (!columns)
                memcpy(entries, numbers + next, n_terms * sizeof *entries);
            for (int64_t j = 0; columns && j < n_terms; j++)
                entries[j] = columns[numbers[next + j]];
            for (int64_t j = 0; columns && j < n_terms; j += LANES) {
                const uint32_t kept = ~nonzero_32(AT(u32v, entries + j) & NEGATIVE) &
                                      ((1u << MIN(n_terms - j, LANES)) - 1);
                compress_32(entries + n_entries, AT(u32v, entries + j), kept);
                n_entries += __builtin_popcount(kept);
            }
            next += n_terms;
            status = TYPED(add_to_row)(&row, entries, 0, NULL, 1, n_entries);
        }
        const int64_t start = out->nnz;
        if (!status && !(status = TYPED(emit_row)(&row, out)))
            status = TYPED(weigh_row)(how, tf, out->indices + start, (real *)out->data + start,
                                      out->nnz - start);
    }
    TYPED(close_row)(&row);
    return status;
}
