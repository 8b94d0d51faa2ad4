/* Projects dense rows by the matrix A, one tile at a time.
 *
 * A tile is a few rows stored column by column (see tiles.h), and its height is the number of those
 * rows. The tile's outputs are accumulated in an array of sums with the same layout. The height is
 * chosen so that those sums fit in a cache. The tile's input is loaded a range of columns at a
 * time, and such a range is called a panel. */
/* This file is included once for each floating type `real`, after accumulate.h, tiles.h and
 * full_columns.h. */
#include "../shared/columns.h"

#ifndef SJL_PROJECT_DENSE_SHARED
#define SJL_PROJECT_DENSE_SHARED
/* The columns of A are generated into a table of up to this many entries, which all rows share. */
#define TABLE_ENTRIES (1 << 19)
/* These are half of common L1 and L2 caches, which leaves room for the input. Past
 * MAX_SUMS_BYTES, which docs/limits.md states, rows go one by one. */
#define L1_SUMS_BYTES (16 << 10)
#define L2_SUMS_BYTES (512 << 10)
#define MAX_SUMS_BYTES (32 << 20)
/* The rest set how finely loads, additions and stores are interleaved, and choose no kernel. */
#define PANEL_BYTES (64 << 10)
#define SQUARES_PER_STEP 8
#define LONG_STEP_BYTES (16 << 10)
#define ENTRIES_AHEAD 32
#define STORED_COLUMNS 128

/* Returns the size in bytes of one column of a tile, or 0 if projecting rows one by one is
 * faster. */
static int64_t choose_tile_bytes(int64_t n_rows, int64_t n_columns, const sjl_operator *op,
                                 int64_t item_size)
{
    const int64_t m = op->n_components;
    int64_t bytes = m * TILE_BYTES > 4 * L2_SUMS_BYTES ? CACHE_LINE : TILE_BYTES;
    /* The tallest tile is fastest if s is at least 4, the sums in use at one time fit in the L1
     * cache, and all the sums fit in the L2 cache. It has more rows, so each entry of A and each
     * page of X is visited less often. See "tallest tile" in benchmarks/crossings.py. */
    const int64_t sums_per_turn = op->construction == SJL_BLOCK ? 2 * m / op->s : m;
    if (VECTOR_BYTES >= 32 && op->s >= 4 && sums_per_turn * MAX_TILE_BYTES <= L1_SUMS_BYTES &&
        m * MAX_TILE_BYTES <= L2_SUMS_BYTES)
        bytes = MAX_TILE_BYTES;
    while (bytes > MIN_TILE_BYTES &&
           (bytes / 2 >= n_rows * item_size || m * bytes > MAX_SUMS_BYTES))
        bytes /= 2;
    /* Tiles have a fixed cost for each output, because their sums must be cleared and transposed.
     * So they pay off only if a row needs at least m / 4 additions. If one row's sums fit in the
     * cache but a tile's do not, it must need at least m. See "tiles" in the same script. */
    const bool only_rows_fit = m * bytes > 2 * L2_SUMS_BYTES && m * item_size <= L2_SUMS_BYTES;
    const int64_t n_additions = n_columns * op->s;
    if (n_rows < 2 || m * bytes > MAX_SUMS_BYTES)
        return 0;
    if (m > (only_rows_fit ? n_additions : 4 * n_additions))
        return 0;
    return bytes;
}
#endif

/* Adds one column of a tile to `target`, or subtracts it if the sign bit of `entry` is set. The
 * column is `bytes` bytes long. The result does not depend on the SIMD width. */
INLINE void TYPED(add_column)(void *target, const realv *column, const uint32_t *entry, int bytes)
{
    /* The volatile read makes the compiler broadcast straight from memory, in one instruction. */
    const u32v signs = broadcast(*(const volatile uint32_t *)entry) & REAL_SIGNS;
    if (bytes >= VECTOR_BYTES) {
        const realv sign = (realv)(signs | (u32v)((realv){0} + 1));
        UNROLL for (int v = 0; v < bytes / VECTOR_BYTES; v++)
            ((realv *)target)[v] = TYPED(add_signed)(((realv *)target)[v], column[v], sign);
        return;
    }
    typedef real real16 VECTOR(16);
    typedef real real32 VECTOR(MIN(32, VECTOR_BYTES));
    const union {
        u32v whole;
        real16 low16;
        real32 low32;
    } term = {(u32v)column[0] ^ signs};
    if (bytes == 16)
        AT(real16, target) += term.low16;
    else
        AT(real32, target) += term.low32;
}

/* Adds each input column of a panel to the sums of n_slots outputs. `entries` gives those outputs
 * and their signs. Set `far` if the sums do not fit in the cache. Each addition then prefetches the
 * sums that a later addition will need. */
INLINE void TYPED(scatter_tile_slots)(real *sums, const real *panel, const uint32_t *entries,
                                      int64_t stride, uint32_t n_slots, int64_t n_columns,
                                      uint32_t bytes, bool far)
{
    const int64_t ahead = 1 + ENTRIES_AHEAD / n_slots;
    _Pragma("GCC unroll 2") for (int64_t j = 0; j < n_columns; j++) {
        realv column[MAX_TILE_BYTES / VECTOR_BYTES];
        UNROLL for (uint32_t v = 0; v * VECTOR_BYTES < bytes; v++)
            column[v] = AT(realv, (const char *)panel + j * bytes + v * VECTOR_BYTES);
        _Pragma("GCC unroll 4") for (uint32_t slot = 0; slot < n_slots; slot++) {
            const uint32_t *entry = entries + slot * stride + j;
            /* An entry is an output's number, with a sign in the top bit. Multiplying it by `bytes`
             * in 32 bits pushes the sign out, and leaves the output's byte offset in `sums`. */
            if (far)
                prefetch((char *)sums + entry[ahead] * bytes, bytes);
            TYPED(add_column)((char *)sums + *entry * bytes, column, entry, bytes);
        }
    }
}

/* Calls the loop that is compiled for this case. The commonest numbers of slots have their own. */
static void TYPED(scatter_tile)(real *sums, const real *panel, const uint32_t *entries,
                                int64_t stride, uint32_t n_slots, int64_t n_columns, int64_t bytes,
                                bool far)
{
#define CASE(slots, size, is_far) \
    if (n_slots == (slots) && bytes == (size) && far == (is_far)) \
    return TYPED(scatter_tile_slots)(sums, panel, entries, stride, slots, n_columns, size, is_far)
#if VECTOR_BYTES >= 32 /* the tallest tile is chosen only if its sums fit in the cache */
    CASE(2, MAX_TILE_BYTES, false);
    CASE(n_slots, MAX_TILE_BYTES, false);
#endif
    CASE(1, TILE_BYTES, false);
    CASE(2, TILE_BYTES, false);
    CASE(4, TILE_BYTES, false);
    CASE(n_slots, TILE_BYTES, false);
    CASE(n_slots, TILE_BYTES, true);
    CASE(n_slots, 64, false);
    CASE(n_slots, 64, true);
    CASE(n_slots, 32, false);
    CASE(n_slots, 32, true);
    CASE(n_slots, MIN_TILE_BYTES, false);
    CASE(n_slots, MIN_TILE_BYTES, true);
#undef CASE
    __builtin_trap(); /* choose_tile_bytes returns no other size */
}

/* Projects the rows of X and adds the result to a tile's sums. `table` holds the columns of A.
 * If `weights` is not NULL, it holds the same columns in dense form, and is used instead. */
static void TYPED(project_tile)(const column_batch *table, const real *weights, sjl_dense X,
                                int64_t bytes, real *panels, real *sums)
{
    /* In the block construction, each of a column's s nonzeros, or slots, writes to its own range
     * of outputs. So the slots are processed a few at a time, and each such pass is called a turn.
     * A turn's sums fit in the L1 cache. */
    const uint32_t s = table->op.s;
    const uint32_t fitting = L1_SUMS_BYTES / (slot_range(table, 0).size * bytes);
    const uint32_t turn_slots =
        table->op.construction == SJL_BLOCK && fitting && !weights ? MIN(fitting, s) : s;
    const int n_turns = (s + turn_slots - 1) / turn_slots;
    const int64_t height = bytes / sizeof(real),
                  panel_columns = PANEL_BYTES / MAX(bytes, TILE_BYTES);
    /* The loop below alternates between loading part of the next panel and adding part of the
     * current one. Larger parts are faster in two cases. With dense weights, the sums are then
     * loaded into registers less often. With column-major input and the tallest tile, the CPU can
     * then wait for the TLB misses of several columns at once. */
    const bool in_long_steps = weights || (X.column_stride != 1 && bytes == MAX_TILE_BYTES);
    const int64_t n_squares =
        in_long_steps ? LONG_STEP_BYTES / (REAL_LANES * VECTOR_BYTES) : SQUARES_PER_STEP;
    const int64_t step = n_squares * n_turns * REAL_LANES / MAX(bytes / VECTOR_BYTES, 1);
    const bool far = table->op.n_components * bytes > L2_SUMS_BYTES;

    /* If the rows are long and contiguous, the first panel is cut short, so that later panels start
     * on a cache line in the first row. */
    const int64_t n_columns = X.n_columns,
                  unaligned = -(uintptr_t)X.data % CACHE_LINE / ITEM_SIZES[X.type];
    const bool aligns = unaligned && X.column_stride == 1 && n_columns > 4 * panel_columns;
    TYPED(tile_load) load = {panels, height, X, TYPED(entry_size)(&table->op)};
    load.X.n_columns = MIN(aligns ? unaligned : panel_columns, n_columns);
    for (int64_t start = 0, width; start < n_columns; start += width) {
        TYPED(load_tile)(&load, INT64_MAX);
        const real *panel = load.tile;
        width = load.X.n_columns;
        /* The next panel is loaded in steps between the additions, so that loading overlaps with
         * arithmetic. */
        load.tile =
            panel == panels ? panels + (PANEL_BYTES + MAX_TILE_BYTES) / sizeof(real) : panels;
        if ((load.X.n_columns = MIN(panel_columns, n_columns - start - width)))
            load.X.data = element_at(&X, 0, start + width);
        load.row = load.column = 0;
        for (int turn = 0; turn < n_turns; turn++) {
            const uint32_t *entries = table->entries + turn * turn_slots * table->stride + start;
            const uint32_t n_slots = MIN(turn_slots, s - turn * turn_slots);
            for (int64_t j = 0; j < width; j += step) {
                TYPED(load_tile)(&load, n_squares);
                if (weights)
                    TYPED(add_full_columns)(sums, panel + j * height,
                                            weights + (start + j) * STEP_OUTPUTS, table,
                                            MIN(step, width - j), bytes / VECTOR_BYTES);
                else
                    TYPED(scatter_tile)(sums, panel + j * height, entries + j, table->stride,
                                        n_slots, MIN(step, width - j), bytes, far);
            }
        }
    }
}

INLINE sjl_dense TYPED(part_of)(const sjl_dense *X, int64_t row, int64_t n_rows, int64_t column,
                                int64_t n_columns)
{
    return (sjl_dense){MIN(n_rows, X->n_rows - row),
                       MIN(n_columns, X->n_columns - column),
                       X->row_stride,
                       element_at(X, row, column),
                       X->column_stride,
                       X->type};
}

/* Copies a tile's sums to `out`, checks that they are finite, and resets them to zero, in one
 * pass. */
static int TYPED(flush_tile)(real *sums, int64_t height, const sjl_dense *out)
{
    int status = SJL_OK;
    for (int64_t first = 0; first < out->n_columns;
         first += STORED_COLUMNS, sums += STORED_COLUMNS * height) {
        const sjl_dense part = TYPED(part_of)(out, 0, out->n_rows, first, STORED_COLUMNS);
        status |= TYPED(check_finite)(sums, part.n_columns * height);
        TYPED(store_tile)(sums, height, &part);
        memset(sums, 0, part.n_columns * height * sizeof *sums);
    }
    return status;
}

/* Projects X tile by tile.
 *
 * A may have too many columns for one table. There are then two methods, and `redraws` is set to
 * pick the cheaper. If it is true, all the columns are computed again for each tile. Otherwise each
 * table is applied to every tile before the next table is computed, and `out` holds the partial
 * sums meanwhile. */
static int TYPED(project_tiles)(const sjl_operator *op, const sjl_dense *X, uint64_t first_key,
                                const sjl_dense *out, int64_t bytes)
{
    const int64_t m = op->n_components, height = bytes / sizeof(real), sums_bytes = m * bytes;
    const bool redraws = X->n_rows <= height ||
                         (X->n_columns * op->s > TABLE_ENTRIES && sums_bytes > 2 * L2_SUMS_BYTES);
    const int64_t padded_m = ROUND_UP(m, STEP_OUTPUTS);
    real *panels = allocate(2 * (PANEL_BYTES + MAX_TILE_BYTES)), *sums = allocate(padded_m * bytes);
    column_batch table;
    int status = open_batch(&table, op, MIN(X->n_columns, TABLE_ENTRIES / 4),
                            redraws ? TABLE_ENTRIES / 16 : TABLE_ENTRIES);
    const bool in_full = bytes >= TILE_BYTES && suits_full_columns(op, X->n_rows);
    real *weights = in_full ? allocate(padded_m * table.capacity * sizeof(real)) : NULL;
    if (!panels || !sums || (in_full && !weights))
        status = SJL_NO_MEMORY;
    else
        memset(sums, 0, padded_m * bytes);
    const int64_t span = redraws ? X->n_columns : table.capacity;
    /* If the input is column-major and has many rows, the first tile is cut short, so that later
     * tiles start at aligned addresses in the first column. */
    const int64_t unaligned = -(uintptr_t)X->data % TILE_BYTES / ITEM_SIZES[X->type] % height;
    const int64_t first_height =
        unaligned && X->column_stride != 1 && X->n_rows > 16 * height ? unaligned : height;
    for (int64_t start = 0, drawn = -1; start < X->n_columns && !FATAL(status); start += span)
        for (int64_t row = 0, n_rows = first_height; row < X->n_rows;
             row += n_rows, n_rows = height) {
            const sjl_dense out_rows = TYPED(part_of)(out, row, n_rows, 0, m);
            if (start)
                TYPED(load_tile)(&(TYPED(tile_load)){sums, height, out_rows, 1}, INT64_MAX);
            for (int64_t column = start; column < MIN(start + span, X->n_columns);
                 column += table.capacity) {
                const sjl_dense part = TYPED(part_of)(X, row, n_rows, column, table.capacity);
                if (drawn != column) {
                    draw_run(&table, NULL, first_key, drawn = column, part.n_columns);
                    if (weights)
                        TYPED(fill_weights)(weights, &table, part.n_columns);
                }
                TYPED(project_tile)(&table, weights, part, bytes, panels, sums);
            }
            status |= TYPED(flush_tile)(sums, height, &out_rows);
        }
    close_batch(&table);
    release(panels);
    release(sums);
    release(weights);
    return status;
}

static int TYPED(project_rows)(const sjl_operator *op, const sjl_dense *X, uint64_t first_key,
                               const sjl_dense *out)
{
    const int64_t m = op->n_components;
    const bool is_ready = X->type == OWN_TYPE && X->column_stride == 1;
    column_batch table;
    int status =
        open_batch(&table, op, X->n_columns, X->n_rows > 1 ? TABLE_ENTRIES / 8 : BATCH_ENTRIES);
    real *staged = is_ready ? NULL : allocate(table.capacity * sizeof(real));
    if (!is_ready && !staged)
        status = SJL_NO_MEMORY;
    for (int64_t start = 0; start < X->n_columns && !FATAL(status); start += table.capacity) {
        const int64_t width = MIN(table.capacity, X->n_columns - start);
        draw_run(&table, NULL, first_key, start, width);
        for (int64_t row = 0; row < X->n_rows; row++) {
            const void *values = element_at(X, row, start);
            real *sums = (real *)element_at(out, row, 0);
            if (X->column_stride != 1)
                TYPED(convert)(staged, 1, values, X->column_stride, X->type, width, 1, 0);
            else if (!is_ready)
                TYPED(convert)(staged, 0, values, 0, X->type, 1, width, 0);
            if (!start)
                memset(sums, 0, m * sizeof(real));
            TYPED(scatter)(sums, table.entries, table.stride, op->s, is_ready ? values : staged,
                           TYPED(entry_size)(op), width);
            if (start + width == X->n_columns)
                status |= TYPED(check_finite)(sums, m);
        }
    }
    close_batch(&table);
    release(staged);
    return status;
}

static int TYPED(project_dense)(const sjl_operator *op, const sjl_dense *X, uint64_t first_key,
                                const sjl_dense *out)
{
    int64_t bytes = choose_tile_bytes(X->n_rows, X->n_columns, op, sizeof(real));
    if (!bytes && out->column_stride != 1) /* only the tile kernel can write column-major output */
        bytes = MIN_TILE_BYTES;
    if (op->n_components * bytes > UINT32_MAX)
        return SJL_NO_MEMORY;
    return bytes ? TYPED(project_tiles)(op, X, first_key, out, bytes)
                 : TYPED(project_rows)(op, X, first_key, out);
}
