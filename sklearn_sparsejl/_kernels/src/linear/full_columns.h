/* Projects a tile of rows (see tiles.h) when s is a large fraction of m. Here the columns of the
 * projection matrix A are treated as dense. That means multiplying by zeros too, but it lets the
 * sums stay in registers, which is faster. Adding zero does not change a sum, so the result is
 * bit-identical to that of the sparse method. */
/* This file is included once for each floating type `real`, after tiles.h. */
#include "../shared/columns.h"

#ifndef SJL_FULL_COLUMNS_SHARED
#define SJL_FULL_COLUMNS_SHARED
/* Each step computes this many outputs, with two SIMD vectors of sums for each output. */
#define STEP_OUTPUTS (VECTOR_BYTES == 64 ? 8 : 4)

/* Returns whether the dense method applies and is faster. It does not apply to the independent
 * construction, in which a column may have two nonzeros in the same row.
 *
 * It does m additions for each value in place of s, but keeps its sums in registers, and needs
 * enough rows to repay writing out the columns. See "full columns" in benchmarks/crossings.py. */
static bool suits_full_columns(const sjl_operator *op, int64_t n_rows)
{
    return op->construction != SJL_INDEPENDENT && op->n_components <= 4 * op->s &&
           op->n_components <= 4096 && n_rows >= 64;
}
#endif

/* Expands the sparse columns in `table` to dense weights of 1, -1 or 0. The outputs are taken in
 * groups of STEP_OUTPUTS, and the layout is weights[group][column][position in the group]. */
static void TYPED(fill_weights)(real *weights, const column_batch *table, int64_t n_columns)
{
    const int64_t group_size = table->capacity * STEP_OUTPUTS;
    memset(weights, 0,
           ROUND_UP(table->op.n_components, STEP_OUTPUTS) * table->capacity * sizeof *weights);
    for (uint32_t slot = 0; slot < table->op.s; slot++)
        for (int64_t j = 0; j < n_columns; j++) {
            const uint32_t entry = table->entries[slot * table->stride + j],
                           output = entry & ROW_MASK;
            weights[output / STEP_OUTPUTS * group_size + j * STEP_OUTPUTS + output % STEP_OUTPUTS] =
                (real)(1 - 2 * (int)(entry >> 31));
        }
}

/* Multiplies n_columns of a tile's input columns, held in `panel`, by the dense weights, and adds
 * the product to the tile's sums. One column of the tile takes n_vectors SIMD vectors, which must
 * be an even number. `sums` must be padded to a multiple of STEP_OUTPUTS outputs. */
static void TYPED(add_full_columns)(real *sums, const real *panel, const real *weights,
                                    const column_batch *table, int64_t n_columns, int64_t n_vectors)
{
    for (int64_t first = 0; first < table->op.n_components;
         first += STEP_OUTPUTS, weights += table->capacity * STEP_OUTPUTS)
        for (int v = 0; v < n_vectors; v += 2) {
            realv *stored = (realv *)sums + first * n_vectors + v, held[STEP_OUTPUTS][2];
            UNROLL for (int k = 0; k < 2 * STEP_OUTPUTS; k++)
                held[k / 2][k % 2] = stored[k / 2 * n_vectors + k % 2];
            for (int64_t j = 0; j < n_columns; j++) {
                const realv *column = (const realv *)panel + j * n_vectors + v, low = column[0],
                            high = column[1];
                UNROLL for (int k = 0; k < STEP_OUTPUTS; k++) {
                    const realv weight = weights[j * STEP_OUTPUTS + k] - (realv){0};
                    held[k][0] = TYPED(add_signed)(held[k][0], low, weight);
                    held[k][1] = TYPED(add_signed)(held[k][1], high, weight);
                }
            }
            UNROLL for (int k = 0; k < 2 * STEP_OUTPUTS; k++)
                stored[k / 2 * n_vectors + k % 2] = held[k / 2][k % 2];
        }
}
