/* Loads and stores tiles. A tile is a copy of a few rows of a matrix, stored column by column, and
 * its height is the number of those rows. In this layout, adding one column to another takes only a
 * few SIMD additions. */
/* This file is included once for each floating type `real`. */
#include "../shared/scratch.h"

#ifndef SJL_TILES_SHARED
#define SJL_TILES_SHARED
/* The largest, usual and smallest sizes of one column of a tile, in bytes */
#define MAX_TILE_BYTES 256
#define TILE_BYTES 128
#define MIN_TILE_BYTES 16
#define STAGED_COLUMNS 64
#define PREFETCH_BYTES 256
#define COLUMNS_AHEAD 24

static const uint8_t ITEM_SIZES[] = {
    [SJL_FLOAT16] = 2, [SJL_FLOAT32] = 4, [SJL_FLOAT64] = 8, [SJL_INT8] = 1,  [SJL_UINT8] = 1,
    [SJL_INT16] = 2,   [SJL_UINT16] = 2,  [SJL_INT32] = 4,   [SJL_INT64] = 8,
};

INLINE const char *element_at(const sjl_dense *X, int64_t row, int64_t column)
{
    return (const char *)X->data +
           (row * X->row_stride + column * X->column_stride) * ITEM_SIZES[X->type];
}
#endif

#undef OWN_TYPE
#define OWN_TYPE JOIN(SJL_FLOAT, REAL_BITS)

INLINE void TYPED(convert_halves)(real *restrict out, const uint16_t *in, int64_t n_values)
{
    int64_t i = 0;
    for (; i + LANES <= n_values; i += LANES) {
        const f32v widened = widen_float16(in + i);
        if (REAL_BITS == 32)
            AT(f32v, out + i) = widened;
        else UNROLL
            for (int lane = 0; lane < LANES; lane++)
                out[i + lane] = widened[lane];
    }
    if (i < n_values) {
        uint16_t rest[LANES] = {0};
        memcpy(rest, in + i, (n_values - i) * sizeof *in);
        const f32v widened = widen_float16(rest);
        for (int lane = 0; i + lane < n_values; lane++)
            out[i + lane] = widened[lane];
    }
}

/* Converts values from `type` to real. The input is n_runs runs, each of n_values contiguous
 * values. `stride` and `out_stride` are the distances between runs, in elements. For each run, this
 * prefetches the input that lies `ahead` elements further on. */
INLINE void TYPED(convert_runs)(real *restrict out, int64_t out_stride, const void *in,
                                int64_t stride, int type, int64_t n_runs, int64_t n_values,
                                int64_t ahead)
{
#define CONVERT_RUNS(source_type, conversion) \
    for (int64_t run = 0; run < n_runs; run++, out += out_stride) { \
        const source_type *values = (const source_type *)in + run * stride; \
        prefetch(values + ahead, n_values * sizeof *values); \
        conversion; \
    } \
    break
#define CAST_RUNS(source_type) \
    CONVERT_RUNS(source_type, for (int64_t i = 0; i < n_values; i++) out[i] = (real)values[i])
    switch (type) {
    case SJL_FLOAT16:
        CONVERT_RUNS(uint16_t, TYPED(convert_halves)(out, values, n_values));
    case SJL_FLOAT32:
        CAST_RUNS(float);
    case SJL_FLOAT64:
        CAST_RUNS(double);
    case SJL_INT8:
        CAST_RUNS(int8_t);
    case SJL_UINT8:
        CAST_RUNS(uint8_t);
    case SJL_INT16:
        CAST_RUNS(int16_t);
    case SJL_UINT16:
        CAST_RUNS(uint16_t);
    case SJL_INT32:
        CAST_RUNS(int32_t);
    default:
        CAST_RUNS(int64_t);
    }
#undef CAST_RUNS
#undef CONVERT_RUNS
}

static void TYPED(convert)(real *restrict out, int64_t out_stride, const void *in, int64_t stride,
                           int type, int64_t n_runs, int64_t n_values, int64_t ahead)
{
    if (n_values == STAGED_COLUMNS)
        TYPED(convert_runs)(out, out_stride, in, stride, type, n_runs, STAGED_COLUMNS, ahead);
    else
        TYPED(convert_runs)(out, out_stride, in, stride, type, n_runs, n_values, ahead);
}

/* Transposes a square of REAL_LANES vectors, by swapping the off-diagonal quarters of smaller
 * and smaller blocks. */
INLINE void TYPED(transpose)(u32v *square)
{
    UNROLL for (int step = REAL_LANES / 2; step; step /= 2) {
        const uint32_t words = step * REAL_WORDS;
        const u32v pick = LANE_INDEX + (LANE_INDEX & words) * (LANES / words - 1);
        UNROLL for (int i = 0; i < REAL_LANES; i++)
            if (!(i & step)) {
                u32v upper = square[i], lower = square[i + step];
                square[i] = shuffle(upper, lower, pick);
                square[i + step] = shuffle(upper, lower, pick + words);
            }
    }
}

/* Loads a square block of the input into a tile, transposing and scaling it. If there are too few
 * rows, zeros take their place.
 *
 * Each column is stored as a whole SIMD vector. If the tile's columns are shorter than that, each
 * store spills into the next column, which is written afterwards. The last store spills into spare
 * room after the tile. */
INLINE void TYPED(load_square)(real *tile, int64_t height, const real *rows, int64_t stride,
                               int64_t n_rows, int64_t n_columns, real scale)
{
    u32v square[REAL_LANES];
    UNROLL for (int i = 0; i < REAL_LANES; i++) {
        square[i] = (u32v){0};
        if (i < n_rows) {
            prefetch((const char *)rows + PREFETCH_BYTES, 1);
            square[i] =
                (u32v)((n_columns == REAL_LANES ? AT(realv, rows)
                                                : (realv)load_first(rows, n_columns * REAL_WORDS)) *
                       scale);
            rows += stride;
        }
    }
    TYPED(transpose)(square);
    UNROLL for (int i = 0; i < REAL_LANES; i++)
        if (i < n_columns)
            AT(u32v, tile + i * height) = square[i];
}

/* Tracks how much of X has been loaded into a tile, as tile[j][i] = scale * X[i][j]. Loading is
 * done in steps, so that the caller can do other work between the steps. */
typedef struct {
    real *tile;
    int64_t height;
    sjl_dense X; /* at most `height` rows */
    real scale;
    int64_t row, column; /* where the next step starts */
} TYPED(tile_load);

/* Loads about n_squares square blocks from row-major input. It reads only REAL_LANES rows at a
 * time. Rows often map to the same cache set, so reading more at once would make them evict each
 * other. */
static void TYPED(load_from_rows)(TYPED(tile_load) * load, int64_t n_squares)
{
    const sjl_dense X = load->X;
    const int64_t height = load->height;
    _Alignas(CACHE_LINE) real staged[REAL_LANES * STAGED_COLUMNS];
    while (n_squares > 0 && load->row < height) {
        const int64_t n_rows = MAX(MIN(X.n_rows - load->row, REAL_LANES), 0);
        const int64_t n_columns = MIN(X.n_columns - load->column, STAGED_COLUMNS);
        const real *rows = (const real *)element_at(&X, n_rows ? load->row : 0, load->column);
        int64_t stride = X.row_stride;
        if (X.type != OWN_TYPE) {
            TYPED(convert)(staged, STAGED_COLUMNS, rows, stride, X.type, n_rows, n_columns,
                           3 * STAGED_COLUMNS);
            rows = staged, stride = STAGED_COLUMNS;
        }
        for (int64_t j = 0; j < n_columns; j += REAL_LANES, n_squares--) {
            real *tile = load->tile + (load->column + j) * height + load->row;
            if (n_rows == REAL_LANES && j + REAL_LANES <= n_columns)
                TYPED(load_square)(tile, height, rows + j, stride, REAL_LANES, REAL_LANES,
                                   load->scale);
            else
                TYPED(load_square)(tile, height, rows + j, stride, n_rows,
                                   MIN(n_columns - j, REAL_LANES), load->scale);
        }
        if ((load->column += n_columns) >= X.n_columns)
            load->column = 0, load->row += REAL_LANES;
    }
}

INLINE void TYPED(load_whole_columns)(real *tile, const real *columns, int64_t stride,
                                      int64_t n_columns, real scale, int height)
{
    for (int64_t j = 0; j < n_columns; j++, columns += stride, tile += height) {
        prefetch(columns + COLUMNS_AHEAD * stride, height * sizeof(real));
        prefetch(columns + COLUMNS_AHEAD * stride + height - 1, 1);
        UNROLL for (int i = 0; i < height; i += REAL_LANES)
            AT(realv, tile + i) = AT(realv, columns + i) * scale;
    }
}

/* Loads the next columns from column-major input. They need no transposing, but each starts at a
 * distant address, so later columns are prefetched. */
static void TYPED(load_from_columns)(TYPED(tile_load) * load, int64_t n_squares)
{
    const sjl_dense X = load->X;
    const int64_t height = load->height, per_column = (height + REAL_LANES - 1) / REAL_LANES;
    const int64_t n_columns =
        MIN(X.n_columns - load->column, MIN(n_squares, INT32_MAX) * REAL_LANES / per_column);
    const int64_t ahead = COLUMNS_AHEAD * X.column_stride;
    const real *columns = (const real *)element_at(&X, 0, load->column), scale = load->scale;
    real *tile = load->tile + load->column * height;
    load->column += n_columns;
    if (X.type == OWN_TYPE && X.n_rows == height && height * sizeof(real) >= TILE_BYTES) {
        if (height * sizeof(real) == TILE_BYTES)
            TYPED(load_whole_columns)(tile, columns, X.column_stride, n_columns, scale,
                                      TILE_BYTES / sizeof(real));
        else
            TYPED(load_whole_columns)(tile, columns, X.column_stride, n_columns, scale,
                                      MAX_TILE_BYTES / sizeof(real));
        return;
    }
    if (X.n_rows < height)
        memset(tile, 0, n_columns * height * sizeof *tile);
    TYPED(convert)(tile, height, columns, X.column_stride, X.type, n_columns, X.n_rows, ahead);
    for (int64_t i = 0; i < n_columns * height; i++)
        tile[i] *= scale;
}

/* The fast path of load_tile, for whole squares of row-major input that needs no conversion.
 * Returns false, and loads nothing, if it does not apply. */
INLINE bool TYPED(load_whole_squares)(TYPED(tile_load) * load, int64_t n_squares)
{
    enum { HEIGHT = TILE_BYTES / sizeof(real) };
    const int64_t first = load->column, stride = load->X.row_stride;
    if (load->X.type != OWN_TYPE || load->X.column_stride != 1 || load->height != HEIGHT ||
        load->row + REAL_LANES > load->X.n_rows ||
        n_squares > (load->X.n_columns - first) / REAL_LANES)
        return false;
    const real *rows = (const real *)load->X.data + load->row * stride + first, scale = load->scale;
    real *tile = load->tile + first * HEIGHT + load->row;
    for (int64_t j = 0; j < n_squares * REAL_LANES; j += REAL_LANES)
        TYPED(load_square)(tile + j * HEIGHT, HEIGHT, rows + j, stride, REAL_LANES, REAL_LANES,
                           scale);
    if ((load->column += n_squares * REAL_LANES) == load->X.n_columns)
        load->column = 0, load->row += REAL_LANES;
    return true;
}

INLINE void TYPED(load_tile)(TYPED(tile_load) * load, int64_t n_squares)
{
    if (!load->X.n_columns || TYPED(load_whole_squares)(load, n_squares))
        return;
    if (load->X.column_stride == 1)
        TYPED(load_from_rows)(load, n_squares);
    else
        TYPED(load_from_columns)(load, n_squares);
}

/* Sets out[i][j] = tile[j][i]. `out` must have the same floating type as the tile. */
static void TYPED(store_tile)(const real *tile, int64_t height, const sjl_dense *out)
{
    real *rows = (real *)out->data;
    const int64_t n_rows = out->n_rows, n_columns = out->n_columns, stride = out->row_stride;
    int64_t j = 0;
    if (out->column_stride != 1) {
        for (; j < n_columns; j++) {
            prefetch(rows + (j + COLUMNS_AHEAD) * out->column_stride, n_rows * sizeof *rows);
            memcpy(rows + j * out->column_stride, tile + j * height, n_rows * sizeof *rows);
        }
        return;
    }
    for (; j + REAL_LANES <= n_columns; j += REAL_LANES)
        for (int64_t first = 0; first < n_rows; first += REAL_LANES) {
            u32v square[REAL_LANES];
            UNROLL for (int i = 0; i < REAL_LANES; i++)
                square[i] = AT(u32v, tile + (j + i) * height + first);
            TYPED(transpose)(square);
            UNROLL for (int i = 0; i < REAL_LANES; i++)
                if (first + i < n_rows)
                    AT(u32v, rows + (first + i) * stride + j) = square[i];
        }
    for (; j < n_columns; j++)
        for (int64_t i = 0; i < n_rows; i++)
            rows[i * stride + j] = tile[j * height + i];
}
