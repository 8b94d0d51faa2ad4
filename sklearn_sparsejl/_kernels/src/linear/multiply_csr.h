/* Multiplies a CSR matrix by a dense matrix.
 *
 * Most of the time goes into fetching rows of the dense matrix. The `paired` mode halves that
 * traffic, at the cost of precision. In that mode the dense matrix and the product hold 16-bit
 * floats (bfloat16), packed in pairs: one in the upper half of each 32-bit word, and one in the
 * lower half. */
/* This file is included once for each floating type `real`, after project_csr.h. */
#include "../shared/simd.h"

#ifndef SJL_MULTIPLY_CSR_SHARED
#define SJL_MULTIPLY_CSR_SHARED
/* The sums of an output row are kept in up to this many registers. A wider row is computed in
 * several passes. */
#define MAX_SUM_VECTORS 8
/* In paired mode, each input vector needs two registers for its sums. */
#define MAX_PAIRED_VECTORS 7
#define GATHERS_AHEAD 16
#define TOP_HALF 0xFFFF0000u
#endif

/* Computes n_vectors SIMD vectors of one output row. The last vector starts at offset `last` and
 * may overlap the one before it, so a row of any width needs no scalar loop at its end. */
INLINE int TYPED(sum_vectors)(const sjl_csr X, int64_t row, const real *dense, int64_t stride,
                              int64_t last, real *out, int n_vectors, bool paired)
{
    realv sums[MAX_SUM_VECTORS] = {0}, lower_sums[MAX_SUM_VECTORS] = {0};
    const uint32_t *indices = X.indices;
    const int64_t final_position = X.indptr[X.n_rows] - 1;
    for (int64_t position = X.indptr[row], end = X.indptr[row + 1]; position < end; position++) {
        const uint64_t index = indices[position];
        if (UNLIKELY(index > X.last_column))
            return SJL_BAD_INDEX;
        /* The prefetched index has not been validated yet, so its address is computed with
         * integer arithmetic rather than pointer arithmetic. */
        const uint64_t later = indices[MIN(position + GATHERS_AHEAD, final_position)];
        UNROLL for (int offset = 0; offset < n_vectors * VECTOR_BYTES; offset += CACHE_LINE)
            __builtin_prefetch(
                (const void *)((uintptr_t)dense + later * stride * sizeof(real) + offset));
        const real value = ((const real *)X.data)[position], *source = dense + index * stride;
        UNROLL for (int v = 0; v < n_vectors; v++) {
            /* In paired mode, the whole 32-bit word stands in for the float in its upper half. The
             * lower half then acts as a small rounding error, so it need not be masked off. */
            const realv words = AT(realv, source + (v == n_vectors - 1 ? last : v * REAL_LANES));
            /* add_signed may use a fused multiply-add, so paired results can differ between
             * instruction sets. Unpaired results do not. */
            if (paired) {
                sums[v] = TYPED(add_signed)(sums[v], words, value - (realv){0});
                lower_sums[v] = TYPED(add_signed)(lower_sums[v], (realv)((u32v)words << 16),
                                                  value - (realv){0});
            } else
                sums[v] += value * words;
        }
    }
    u32v nans = {0};
    UNROLL for (int v = 0; v < n_vectors; v++) {
        nans |= (u32v)(sums[v] * 0);
        if (paired) {
            const u32v lower = ((u32v)lower_sums[v] + 0x8000) >> 16;
            sums[v] = (realv)(((u32v)sums[v] & TOP_HALF) | lower);
        }
        AT(realv, out + (v == n_vectors - 1 ? last : v * REAL_LANES)) = sums[v];
    }
    return nonzero_32(nans & ~REAL_SIGNS) ? SJL_NOT_FINITE : SJL_OK;
}

/* Computes one output row that is narrower than a SIMD vector. */
static int TYPED(sum_scalars)(const sjl_csr X, int64_t row, const sjl_dense *dense, real *out)
{
    memset(out, 0, dense->n_columns * sizeof *out);
    for (int64_t position = X.indptr[row]; position < X.indptr[row + 1]; position++) {
        const uint64_t index = csr_index(&X, position);
        if (UNLIKELY(index > X.last_column))
            return SJL_BAD_INDEX;
        for (int64_t j = 0; j < dense->n_columns; j++)
            out[j] += ((const real *)X.data)[position] *
                      ((const real *)dense->data)[index * dense->row_stride + j];
    }
    return TYPED(check_finite)(out, dense->n_columns);
}

INLINE int TYPED(multiply_rows)(const sjl_csr X, const sjl_dense *dense, const sjl_dense *out,
                                bool paired)
{
    const int64_t width = dense->n_columns, stride = dense->row_stride;
    const int64_t step = (paired ? MAX_PAIRED_VECTORS : MAX_SUM_VECTORS) * REAL_LANES;
    int status = SJL_OK;
    for (int64_t row = 0; row < X.n_rows && !FATAL(status); row++) {
        real *sums = (real *)out->data + row * out->row_stride;
        if (width < REAL_LANES) {
            status |= TYPED(sum_scalars)(X, row, dense, sums);
            continue;
        }
        for (int64_t first = 0; first < width; first += step) {
            const int64_t n_left = MIN(width - first, step);
            const real *panel = (const real *)dense->data + first;
            switch ((n_left + REAL_LANES - 1) / REAL_LANES) {
#define SUM_VECTORS(n) \
    case n: \
        status |= TYPED(sum_vectors)(X, row, panel, stride, n_left - REAL_LANES, sums + first, n, \
                                     paired); \
        break;
                SUM_VECTORS(1)
                SUM_VECTORS(2)
                SUM_VECTORS(3)
                SUM_VECTORS(4) SUM_VECTORS(5) SUM_VECTORS(6) SUM_VECTORS(7) SUM_VECTORS(8)
#undef SUM_VECTORS
            }
        }
    }
    return status;
}

static int TYPED(multiply_csr)(const sjl_csr *X, const sjl_dense *dense, const sjl_dense *out,
                               bool paired)
{
    if (REAL_BITS == 32 && paired)
        return TYPED(multiply_rows)(*X, dense, out, true);
    return TYPED(multiply_rows)(*X, dense, out, false);
}
