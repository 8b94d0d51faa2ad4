/* Projects dense rows. A tile of rows is transposed, so that adding one input column
 * to one output column is a few whole-vector additions. */
/* Included once per `real`, after accumulate.h. */
#include "../shared/columns.h"

#ifndef TILE_BYTES
#define TILE_BYTES 128
#define TILE_VECTORS (TILE_BYTES / VECTOR_BYTES)
#define TILE_ROWS (TILE_BYTES / (int)sizeof(real))
/* Columns are drawn once for all rows, this many entries at a time. */
#define TABLE_ENTRIES (1 << 19)
#define MAX_TILE_SUMS_BYTES (4 << 20)
#define L1_SUMS_BYTES (16 << 10)
#define PANEL_COLUMNS 512
#define SQUARES_PER_STEP 8
#define PREFETCH_BYTES 256
#endif

/* Swaps the off-diagonal quarters of ever smaller squares. */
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

INLINE void TYPED(load_square)(real *tile, const real *rows, int64_t stride, real scale)
{
    u32v square[REAL_LANES];
    UNROLL for (int i = 0; i < REAL_LANES; i++, rows += stride) {
        prefetch((const char *)rows + PREFETCH_BYTES, 1);
        square[i] = (u32v)(AT(realv, rows) * scale);
    }
    TYPED(transpose)(square);
    UNROLL for (int i = 0; i < REAL_LANES; i++)
        AT(u32v, tile + i * TILE_ROWS) = square[i];
}

/* tile[j][i] = scale * rows[i][j] for the next n_squares squares of the job. Squares go
 * along the rows first: a whole tile's rows can be too many for one cache set. */
typedef struct {
    real *tile;
    const real *rows;
    int64_t stride, n_rows, n_columns;
    real scale;
    int64_t row, column; /* of the next square */
} TYPED(tile_load);

static void TYPED(load_tile)(TYPED(tile_load) *load, int64_t n_squares)
{
    for (; n_squares && load->row < TILE_ROWS; n_squares--) {
        const int64_t n_rows = MIN(load->n_rows - load->row, REAL_LANES);
        const int64_t n_columns = MIN(load->n_columns - load->column, REAL_LANES);
        const real *rows = load->rows + load->row * load->stride + load->column;
        real *tile = load->tile + load->column * TILE_ROWS + load->row;
        if (n_rows == REAL_LANES && n_columns == REAL_LANES)
            TYPED(load_square)(tile, rows, load->stride, load->scale);
        else
            for (int64_t j = 0; j < n_columns; j++) {
                AT(realv, tile + j * TILE_ROWS) = (realv){0};
                for (int64_t i = 0; i < n_rows; i++)
                    tile[j * TILE_ROWS + i] = rows[i * load->stride + j] * load->scale;
            }
        if ((load->column += REAL_LANES) >= load->n_columns)
            load->column = 0, load->row += REAL_LANES;
    }
}

/* rows[i][j] = tile[j][i], for contiguous rows */
static void TYPED(store_tile)(const real *tile, real *rows, int n_rows, int64_t n_columns)
{
    int64_t j = 0;
    if (n_rows == TILE_ROWS)
        for (; j + REAL_LANES <= n_columns; j += REAL_LANES)
            for (int first = 0; first < TILE_ROWS; first += REAL_LANES) {
                u32v square[REAL_LANES];
                UNROLL for (int i = 0; i < REAL_LANES; i++)
                    square[i] = AT(u32v, tile + (j + i) * TILE_ROWS + first);
                TYPED(transpose)(square);
                UNROLL for (int i = 0; i < REAL_LANES; i++)
                    AT(u32v, rows + (first + i) * n_columns + j) = square[i];
            }
    for (; j < n_columns; j++)
        for (int i = 0; i < n_rows; i++)
            rows[i * n_columns + j] = tile[j * TILE_ROWS + i];
}

INLINE void TYPED(scatter_tile_slots)(real *sums, const real *panel, const uint32_t *entries,
                                      int64_t stride, uint32_t n_slots, int64_t n_columns)
{
    _Pragma("GCC unroll 2") for (int64_t j = 0; j < n_columns; j++) {
        realv column[TILE_VECTORS];
        UNROLL for (int v = 0; v < TILE_VECTORS; v++)
            column[v] = AT(realv, panel + j * TILE_ROWS + v * REAL_LANES);
        _Pragma("GCC unroll 4") for (uint32_t slot = 0; slot < n_slots; slot++) {
            const uint32_t *entry = entries + slot * stride + j;
            /* The sign bit falls off the top of the offset. */
            realv *target = (realv *)((char *)sums + *entry * TILE_BYTES);
            /* Reading the entry again lets the load do the broadcast. */
            u32v bits = broadcast(*(const volatile uint32_t *)entry);
            realv sign = (realv)((bits & REAL_SIGNS) | (u32v)((realv){0} + 1));
            UNROLL for (int v = 0; v < TILE_VECTORS; v++)
                target[v] = TYPED(add_signed)(target[v], column[v], sign);
        }
    }
}

INLINE void TYPED(scatter_tile)(real *sums, const real *panel, const uint32_t *entries,
                                int64_t stride, uint32_t n_slots, int64_t n_columns)
{
    if (n_slots == 1)
        TYPED(scatter_tile_slots)(sums, panel, entries, stride, 1, n_columns);
    else if (n_slots == 2)
        TYPED(scatter_tile_slots)(sums, panel, entries, stride, 2, n_columns);
    else if (n_slots == 4)
        TYPED(scatter_tile_slots)(sums, panel, entries, stride, 4, n_columns);
    else
        TYPED(scatter_tile_slots)(sums, panel, entries, stride, n_slots, n_columns);
}

/* Adds the first n_columns of a tile of rows, whose columns are in `table`, to sums. */
static void TYPED(project_tile)(const column_batch *table, const real *rows, int64_t stride,
                                int n_rows, int64_t n_columns, real *panels, real *sums)
{
    /* Blocks share no row, so they can take turns, each turn's sums staying in L1. */
    const uint32_t s = table->op.s;
    const uint32_t fitting = L1_SUMS_BYTES / (slot_range(table, 0).size * TILE_BYTES);
    const uint32_t turn_slots = table->op.construction == SJL_BLOCK && fitting ? MIN(fitting, s) : s;
    const int n_turns = (s + turn_slots - 1) / turn_slots;
    const int64_t step = SQUARES_PER_STEP * n_turns * REAL_LANES / TILE_VECTORS;

    /* A short first panel lets the others start on a cache line. */
    const int64_t unaligned = -(uintptr_t)rows % CACHE_LINE / sizeof(real);
    const int64_t first_width = unaligned && n_columns > 4 * PANEL_COLUMNS ? unaligned : PANEL_COLUMNS;
    TYPED(tile_load) load = {panels, rows, stride, n_rows, MIN(first_width, n_columns),
                             TYPED(entry_size)(&table->op)};
    for (int64_t start = 0, width; start < n_columns; start += width) {
        TYPED(load_tile)(&load, INT64_MAX);
        const real *panel = load.tile;
        width = load.n_columns;
        /* The next panel is loaded between additions, so that memory never idles. */
        load.tile = panel == panels ? panels + PANEL_COLUMNS * TILE_ROWS : panels;
        load.rows += width;
        load.n_columns = MIN(PANEL_COLUMNS, n_columns - start - width);
        load.row = load.n_columns ? 0 : TILE_ROWS;
        for (int turn = 0; turn < n_turns; turn++) {
            const uint32_t *entries = table->entries + turn * turn_slots * table->stride + start;
            const uint32_t n_slots = MIN(turn_slots, s - turn * turn_slots);
            for (int64_t j = 0; j < width; j += step) {
                TYPED(load_tile)(&load, SQUARES_PER_STEP);
                TYPED(scatter_tile)(sums, panel + j * TILE_ROWS, entries + j, table->stride,
                                    n_slots, MIN(step, width - j));
            }
        }
    }
}

static int TYPED(project_dense)(const sjl_operator *op, const sjl_dense *X, uint64_t first_key,
                                void *output)
{
    const int64_t m = op->n_components;
    const bool tiled = X->n_rows > 2 && m * TILE_BYTES <= MAX_TILE_SUMS_BYTES;
    real *panel = tiled ? allocate(2 * PANEL_COLUMNS * TILE_BYTES) : NULL;
    real *sums = tiled ? allocate(m * TILE_BYTES) : NULL;
    column_batch table;
    int status = open_batch(&table, op, MIN(X->n_columns, TABLE_ENTRIES / 4),
                            tiled ? TABLE_ENTRIES : 8 * BATCH_ENTRIES);
    if (tiled && !(panel && sums))
        status = SJL_NO_MEMORY;

    for (int64_t start = 0; start < X->n_columns && !FATAL(status); start += table.capacity) {
        const int64_t width = MIN(table.capacity, X->n_columns - start);
        draw_run(&table, NULL, first_key, start, width);
        for (int64_t first = 0, n_rows; first < X->n_rows; first += n_rows) {
            const real *rows = (const real *)X->data + first * X->row_stride + start;
            real *out = (real *)output + first * m;
            n_rows = MIN(TILE_ROWS, X->n_rows - first);
            if (tiled && n_rows > 2) {
                if (start)
                    TYPED(load_tile)(&(TYPED(tile_load)){sums, out, m, n_rows, m, 1}, INT64_MAX);
                else
                    memset(sums, 0, m * TILE_BYTES);
                TYPED(project_tile)(&table, rows, X->row_stride, n_rows, width, panel, sums);
                TYPED(store_tile)(sums, out, n_rows, m);
            } else {
                n_rows = 1;
                if (!start)
                    memset(out, 0, m * sizeof(real));
                TYPED(scatter)(out, table.entries, table.stride, op->s, rows,
                               TYPED(entry_size)(op), width);
            }
            if (start + width == X->n_columns)
                status |= TYPED(check_finite)(out, n_rows * m);
        }
    }
    close_batch(&table);
    release(panel);
    release(sums);
    return status;
}
