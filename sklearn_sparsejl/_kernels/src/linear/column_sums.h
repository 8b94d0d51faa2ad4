/* Computes the sums and the sums of squares of a dense matrix's columns. The SVD uses them for the
 * mean and the variance. The first row is subtracted from every row, which brings the values near
 * zero, so that the variance loses few digits to cancellation. */
/* This file is included once for each floating type `real`. */
#include "../shared/simd.h"

#define SUMMED_AT_ONCE 8

INLINE void TYPED(sum_some_rows)(const sjl_dense *X, int64_t first, int n_rows,
                                 double *restrict sums, double *restrict squares)
{
    const real *origin = X->data, *rows = origin + first * X->row_stride;
    for (int64_t j = 0; j < X->n_columns; j++) {
        double sum = 0, square = 0;
        UNROLL for (int i = 0; i < n_rows; i++) {
            const double step = (double)rows[i * X->row_stride + j] - origin[j];
            sum += step, square += step * step;
        }
        sums[j] += sum, squares[j] += square;
    }
}

static void TYPED(sum_one_column)(const real *column, int64_t n_rows, double *sum, double *square)
{
    double sums[SUMMED_AT_ONCE] = {0}, squares[SUMMED_AT_ONCE] = {0};
    int64_t i = 0;
    for (; i + SUMMED_AT_ONCE <= n_rows; i += SUMMED_AT_ONCE) UNROLL
        for (int lane = 0; lane < SUMMED_AT_ONCE; lane++) {
            const double step = (double)column[i + lane] - column[0];
            sums[lane] += step, squares[lane] += step * step;
        }
    for (int lane = 0; lane < SUMMED_AT_ONCE; lane++) {
        const double step = i + lane < n_rows ? (double)column[i + lane] - column[0] : 0;
        *sum += sums[lane] + step, *square += squares[lane] + step * step;
    }
}

static void TYPED(sum_columns)(const sjl_dense *X, double *sums, double *squares)
{
    if (X->column_stride != 1) {
        for (int64_t j = 0; j < X->n_columns; j++)
            TYPED(sum_one_column)((const real *)X->data + j * X->column_stride, X->n_rows, sums + j,
                                  squares + j);
        return;
    }
    int64_t row = 0;
    for (; row + 4 <= X->n_rows; row += 4) {
        prefetch((const real *)X->data + (row + 8) * X->row_stride,
                 MIN(4 * X->n_columns * sizeof(real), 2048));
        TYPED(sum_some_rows)(X, row, 4, sums, squares);
    }
    for (; row < X->n_rows; row++)
        TYPED(sum_some_rows)(X, row, 1, sums, squares);
}
