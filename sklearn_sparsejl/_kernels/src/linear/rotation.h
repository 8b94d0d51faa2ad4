/* Applies the orthogonal projection or its transpose. docs/hash_format.md specifies the projection,
 * and sjl_orthogonal in kernels.h describes its tables.
 *
 * Rows are rotated a tile at a time (see tiles.h). Here a tile has one SIMD vector for each
 * coordinate, with one input row in each lane. Permuting the coordinates then needs no shuffles,
 * only different addresses. Lanes never interact, so every vector width gives the same bits. */
/* This file is included once for each floating type `real`, after project_dense.h. */
#include "../shared/scratch.h"

#ifndef SJL_ROTATION_SHARED
#define SJL_ROTATION_SHARED
#define MAX_GROUP 16
/* If a tile would take more bytes than this, rows are rotated one at a time instead. A tile
 * fills whole vectors, but takes as much of the cache as that many rows. See "rotated tile" in
 * benchmarks/crossings.py, for the lower limit of a single row. */
#define MAX_ROTATED_TILE_BYTES (16 << 20)

/* Says which addresses to prefetch while a tile is rotated, so that the next tile's input is in the
 * cache when it is needed. Each group of coordinates issues one prefetch. Group g prefetches from
 * row g % height of the next tile, at (g / height) * step bytes from that row's start. The first
 * row starts at `first`, and the rows are row_bytes apart. */
typedef struct {
    const char *first;
    int64_t row_bytes, step;
} coming_rows;

/* Whether a group's weights are random signs, or the cosines and sines of random angles */
enum { WITH_SIGNS, WITH_ANGLES };
#endif

#define TILE_ROWS REAL_LANES

/* Returns the byte offset of a coordinate in a tile. `height` is TILE_ROWS or 1. */
INLINE uint64_t TYPED(offset_of)(uint64_t member, int height)
{
    const uint64_t bytes = height * sizeof(real);
    return bytes >= SJL_MEMBER_UNIT ? member * (bytes / SJL_MEMBER_UNIT)
                                    : member / (SJL_MEMBER_UNIT / bytes);
}

INLINE realv TYPED(read_coordinate)(const real *tile, uint64_t member, int height)
{
    const char *address = (const char *)tile + TYPED(offset_of)(member, height);
    return height == 1 ? (realv){AT(real, address)} : AT(realv, address);
}

INLINE void TYPED(write_coordinate)(real *tile, uint64_t member, int height, realv value)
{
    char *address = (char *)tile + TYPED(offset_of)(member, height);
    if (height == 1)
        AT(real, address) = value[0];
    else
        AT(realv, address) = value;
}

/* Replaces two vectors by their sum and their difference. */
INLINE void TYPED(butterfly)(realv *low, realv *high)
{
    const realv sum = *low + *high;
    *high = *low - *high;
    *low = sum;
}

/* Mixes two coordinates of a group with each other, using two weights. This is the first stage of
 * mixing the group. The later stages are a Hadamard transform. */
INLINE void TYPED(mix_pair)(realv *pair, const real *weights, int kind, bool transposed)
{
    const real c = weights[0], s = weights[1];
    const realv a = pair[0], b = pair[1];
    if (kind == WITH_ANGLES) /* a reflection, which is its own transpose */
        pair[0] = c * a + s * b, pair[1] = s * a - c * b;
    else if (transposed)
        pair[0] = c * (a + b), pair[1] = s * (a - b);
    else
        pair[0] = c * a + s * b, pair[1] = c * a - s * b;
}

/* Applies a Hadamard transform in place to values[0], values[2], ..., values[size - 2]. */
INLINE void TYPED(mix_alternate)(realv *values, int size)
{
    UNROLL for (int step = size / 2; step >= 2; step /= 2) UNROLL
        for (int i = 0; i < size; i += 2)
            if (!(i & step))
                TYPED(butterfly)(values + i, values + i + step);
}

/* Applies the small rotations of the groups from `first` to `end - 1`. Only the first n_kept
 * coordinates of each group are written back to the tile.
 *
 * If `kind` is WITH_ANGLES, this returns SJL_NOT_FINITE when a group holds NaN or infinity. The
 * check is needed here because a bad input value might never reach the coordinates that are kept as
 * output. */
INLINE int TYPED(mix_groups)(real *tile, int height, const sjl_rotation *rotation, int64_t first,
                             int64_t end, int size, int kind, int n_kept, coming_rows coming)
{
    const uint32_t *members = rotation->members + first * size;
    const real *weights = (const real *)rotation->weights + first * size;
    const int half = MAX(size / 2, 2);
    u32v nans = {0};
    for (uint64_t group = first; group < (uint64_t)end; group++, members += size, weights += size) {
        realv values[MAX_GROUP];
        uint64_t places[MAX_GROUP];
        if (height > 1 && size == MAX_GROUP)
            prefetch(coming.first + group % height * coming.row_bytes +
                         group / height * coming.step,
                     6 * VECTOR_BYTES);
        /* Each value is used as soon as it is loaded and stored as soon as it is final,
         * because 16 values fill all the registers of AVX2. */
        UNROLL for (int low = 0; low < half; low += 2) {
            UNROLL for (int i = low; i < size; i += half) {
                values[i] = TYPED(read_coordinate)(tile, places[i] = members[i], height);
                values[i + 1] =
                    TYPED(read_coordinate)(tile, places[i + 1] = members[i + 1], height);
                TYPED(mix_pair)(values + i, weights + i, kind, false);
            }
            if (half < size) {
                TYPED(butterfly)(values + low, values + low + half);
                TYPED(butterfly)(values + low + 1, values + low + half + 1);
            }
        }
        UNROLL for (int start = 0; start < n_kept; start += half) UNROLL
            for (int parity = start; parity < start + 2; parity++) {
                TYPED(mix_alternate)(values + parity, half);
                if (kind == WITH_ANGLES && !parity)
                    nans |= (u32v)(values[0] * 0);
                /* There are registers for only about eight coordinate indices, so the other indices
                 * are read from memory again. */
                UNROLL for (int i = parity; i < MIN(start + half, n_kept); i += 2)
                    TYPED(write_coordinate)(
                        tile, i < 8 ? places[i] : ((const volatile uint32_t *)members)[i], height,
                        values[i]);
            }
    }
    return nonzero_32(nans & ~REAL_SIGNS) ? SJL_NOT_FINITE : SJL_OK;
}

/* Rotates a tile in place. A rotation is a series of rounds. Each round splits the coordinates into
 * random groups, and mixes each group. The tables list the groups of one round after another.
 *
 * The caller needs only n_outputs coordinates. They are the first member of each group of the last
 * round, then the second member of each, and so on. The other coordinates may be left with stale
 * values. */
static int TYPED(rotate_tile)(real *tile, int height, const sjl_rotation *rotation,
                              int64_t n_outputs, coming_rows coming)
{
#define MIX(rows, first, end, size, kind, n_kept) \
    TYPED(mix_groups)(tile, rows, rotation, first, end, size, kind, n_kept, coming)
    const int64_t end = rotation->n_groups, first_angle = rotation->n_sign_groups,
                  n_whole = rotation->width / MAX_GROUP;
    switch (rotation->group_size) {
    case 0:
    case 1:
        return SJL_OK;
    case 2:
        return MIX(TILE_ROWS, 0, end, 2, WITH_ANGLES, 2);
    case 4:
        return MIX(TILE_ROWS, 0, end, 4, WITH_ANGLES, 4);
    case 8:
        return MIX(TILE_ROWS, 0, end, 8, WITH_ANGLES, 8);
    }
    if (height == 1) {
        MIX(1, 0, first_angle, 16, WITH_SIGNS, 16);
        return MIX(1, first_angle, end, 16, WITH_ANGLES, 16);
    }
    /* The last round ends with n_whole groups that share no coordinates, and the outputs come from
     * those groups. If there are few outputs, only the first 4 or 8 members of each such group need
     * to be written back. */
    const int64_t first_pruned = n_outputs <= 8 * n_whole ? end - n_whole : end;
    MIX(TILE_ROWS, 0, first_angle, 16, WITH_SIGNS, 16);
    const int status = MIX(TILE_ROWS, first_angle, first_pruned, 16, WITH_ANGLES, 16);
    if (n_outputs <= 4 * n_whole)
        return status | MIX(TILE_ROWS, first_pruned, end, 16, WITH_ANGLES, 4);
    return status | MIX(TILE_ROWS, first_pruned, end, 16, WITH_ANGLES, 8);
#undef MIX
}

INLINE void TYPED(unmix_groups)(real *tile, int height, const sjl_rotation *rotation, int size)
{
    for (int64_t group = rotation->n_groups - 1; group >= 0; group--) {
        const uint32_t *members = rotation->members + group * size;
        const real *weights = (const real *)rotation->weights + group * size;
        realv values[MAX_GROUP];
        UNROLL for (int i = 0; i < size; i++)
            values[i] = TYPED(read_coordinate)(tile, members[i], height);
        TYPED(mix_alternate)(values, size);
        TYPED(mix_alternate)(values + 1, size);
        UNROLL for (int i = 0; i < size; i += 2)
            TYPED(mix_pair)(values + i, weights + i,
                            group < rotation->n_sign_groups ? WITH_SIGNS : WITH_ANGLES, true);
        UNROLL for (int i = 0; i < size; i++)
            TYPED(write_coordinate)(tile, members[i], height, values[i]);
    }
}

static void TYPED(rotate_tile_back)(real *tile, int height, const sjl_rotation *rotation)
{
    switch (rotation->group_size) {
    case 2:
        TYPED(unmix_groups)(tile, TILE_ROWS, rotation, 2);
        break;
    case 4:
        TYPED(unmix_groups)(tile, TILE_ROWS, rotation, 4);
        break;
    case 8:
        TYPED(unmix_groups)(tile, TILE_ROWS, rotation, 8);
        break;
    case 16:
        height == 1 ? TYPED(unmix_groups)(tile, 1, rotation, 16)
                    : TYPED(unmix_groups)(tile, TILE_ROWS, rotation, 16);
    }
}

/* Returns rotation number `index` from tables that hold several rotations, one after another. */
INLINE sjl_rotation TYPED(stacked_rotation)(const sjl_rotation *stack, int64_t index)
{
    sjl_rotation rotation = *stack;
    const int64_t offset = index * stack->n_groups * stack->group_size;
    rotation.members += offset;
    rotation.weights = (const real *)stack->weights + offset;
    return rotation;
}

/* Returns the rotation for the segment of a row that starts at column `start`. */
INLINE const sjl_rotation *TYPED(segment_at)(const sjl_orthogonal *A, int64_t start)
{
    return start + A->last_segment.width == A->n_features ? &A->last_segment : &A->segment;
}

/* Loads the rows of X into a tile, so that tile[j][i] = X[i][j]. */
static void TYPED(load_rows)(real *tile, int height, const sjl_dense *X)
{
    int64_t j = 0;
    if (X->type == OWN_TYPE && X->column_stride == 1 && X->n_rows == TILE_ROWS)
        for (const real *rows = X->data; j + REAL_LANES <= X->n_columns; j += REAL_LANES) {
            u32v square[REAL_LANES];
            load_transposed(square, rows + j, X->row_stride * sizeof(real), sizeof(real));
            UNROLL for (int i = 0; i < REAL_LANES; i++)
                AT(u32v, tile + (j + i) * TILE_ROWS) = square[i];
        }
    else if (X->type == OWN_TYPE && X->row_stride == 1 && X->n_rows == TILE_ROWS)
        for (const real *column = X->data; j < X->n_columns; j++, column += X->column_stride) {
            prefetch(column + COLUMNS_AHEAD * X->column_stride, 1);
            AT(realv, tile + j * TILE_ROWS) = AT(realv, column);
        }
    if (j < X->n_columns) {
        const sjl_dense rest = TYPED(part_of)(X, 0, height, j, X->n_columns);
        TYPED(load_tile)(&(TYPED(tile_load)){tile + j * height, height, rest, 1}, INT64_MAX);
    }
}

/* Returns the addresses to prefetch for the next tile, which is `width` columns wide and starts at
 * X[row][column]. The prefetches will be spread over n_groups groups. */
INLINE coming_rows TYPED(rows_at)(const sjl_dense *X, int64_t row, int64_t column, int64_t width,
                                  int64_t n_groups)
{
    if (X->column_stride != 1 || row >= X->n_rows || !n_groups)
        return (coming_rows){X->data, 0, 0};
    const int64_t item_size = ITEM_SIZES[X->type],
                  step = (width * item_size * TILE_ROWS + n_groups - 1) / n_groups;
    /* If each row starts where the previous one ends, prefetching all of them as one run of bytes
     * is a little faster. */
    if (X->row_stride == width)
        return (coming_rows){element_at(X, row, column), step, step * TILE_ROWS};
    return (coming_rows){element_at(X, row, column), X->row_stride * item_size, step};
}

/* Divides each sum by the square root of the number of columns that were added into it. */
static void TYPED(scale_sums)(const sjl_orthogonal *A, real *sums, int height)
{
    const int64_t width = A->stack.width, count = A->n_features / width,
                  n_fuller = A->n_features % width;
    const real scales[2] = {(real)(1 / sqrt(count + 1)), (real)(1 / sqrt(count))};
    for (int64_t i = 0; i < n_fuller * height; i++)
        sums[i] *= scales[0];
    for (int64_t i = n_fuller * height; i < width * height; i++)
        sums[i] *= scales[1];
}

INLINE void TYPED(add_to_buckets)(real *sums, const real *tile, const uint32_t *buckets,
                                  int64_t width, int height)
{
    for (int64_t j = 0; j < width; j++) {
        const uint64_t bucket = (uint64_t)(buckets[j] & ROW_MASK) * SJL_MEMBER_UNIT;
        const u32v term = (u32v)TYPED(read_coordinate)(tile, j * SJL_MEMBER_UNIT, height) ^
                          (broadcast(buckets[j]) & REAL_SIGNS);
        TYPED(write_coordinate)(sums, bucket, height,
                                TYPED(read_coordinate)(sums, bucket, height) + (realv)term);
    }
}

/* Reduces up to `height` rows of X, starting at `row`, to A->stack.width coordinates each. The rows
 * are cut into segments of columns. Each segment is loaded into `tile`, rotated there, and added
 * into `sums`. */
static void TYPED(fold_rows)(const sjl_orthogonal *A, const sjl_dense *X, int64_t row, int height,
                             real *tile, real *sums)
{
    memset(sums, 0, A->stack.width * height * sizeof *sums);
    for (int64_t start = 0, end; start < A->n_features; start = end) {
        const sjl_rotation *segment = TYPED(segment_at)(A, start);
        const sjl_dense part = TYPED(part_of)(X, row, height, start, segment->width);
        end = start + segment->width;
        const bool is_last = end == A->n_features;
        TYPED(load_rows)(tile, height, &part);
        TYPED(rotate_tile)(tile, height, segment, segment->width,
                           TYPED(rows_at)(X, row + is_last * height, is_last ? 0 : end,
                                          segment->width, segment->n_groups));
        if (height == 1)
            TYPED(add_to_buckets)(sums, tile, A->buckets + start, segment->width, 1);
        else
            TYPED(add_to_buckets)(sums, tile, A->buckets + start, segment->width, TILE_ROWS);
    }
    TYPED(scale_sums)(A, sums, height);
}

/* Writes the kept coordinates of a tile to `out`, so that out[i][j] = scales[j] *
 * tile[kept[j]][i]. */
static int TYPED(store_kept)(const real *tile, int height, const uint32_t *kept, const real *scales,
                             const sjl_dense *out)
{
    real *rows = (real *)out->data;
    const int64_t n_rows = out->n_rows, n_columns = out->n_columns, stride = out->row_stride;
    u32v nans = {0};
    int64_t j = 0;
    for (; n_rows == TILE_ROWS && j + REAL_LANES <= n_columns; j += REAL_LANES) {
        u32v square[REAL_LANES];
        UNROLL for (int i = 0; i < REAL_LANES; i++)
            square[i] = (u32v)TYPED(read_coordinate)(tile, kept[j + i], TILE_ROWS);
        TYPED(transpose)(square);
        UNROLL for (int i = 0; i < REAL_LANES; i++) {
            const realv values = (realv)square[i] * AT(realv, scales + j);
            nans |= (u32v)(values * 0);
            prefetch(rows + (TILE_ROWS + i) * stride + j, 1);
            AT(realv, rows + i * stride + j) = values;
        }
    }
    bool is_finite = !nonzero_32(nans & ~REAL_SIGNS);
    for (; j < n_columns; j++)
        for (int64_t i = 0; i < n_rows; i++) {
            const real value = tile[kept[j] / SJL_MEMBER_UNIT * (int64_t)height + i] * scales[j];
            is_finite &= value * 0 == 0;
            rows[i * stride + j] = value;
        }
    return is_finite ? SJL_OK : SJL_NOT_FINITE;
}

INLINE int TYPED(choose_height)(const sjl_orthogonal *A, int64_t n_rows)
{
    const int64_t tile_bytes = A->stack.width * VECTOR_BYTES;
    return tile_bytes > (n_rows == 1 ? L2_SUMS_BYTES : MAX_ROTATED_TILE_BYTES) ? 1 : TILE_ROWS;
}

/* Returns a view of the rows that go into one tile. For column-major X, the caller may pass a
 * buffer in `panel`. The rows of several tiles are then copied there at once, because reading only
 * a few bytes from each column is slow. The view points into that copy. */
static sjl_dense TYPED(rows_for_tile)(const sjl_dense *X, int64_t row, int height, real *panel)
{
    const int64_t panel_rows = MAX_TILE_BYTES / sizeof(real);
    const sjl_dense rows = TYPED(part_of)(X, row, height, 0, X->n_columns);
    if (!panel)
        return rows;
    if (row % panel_rows == 0) {
        const sjl_dense tall = TYPED(part_of)(X, row, panel_rows, 0, X->n_columns);
        TYPED(load_tile)(&(TYPED(tile_load)){panel, panel_rows, tall, 1}, INT64_MAX);
    }
    return (sjl_dense){rows.n_rows, rows.n_columns, 1, panel + row % panel_rows,
                       panel_rows,  OWN_TYPE};
}

static int TYPED(rotate_rows)(const sjl_orthogonal *A, const sjl_dense *X, const sjl_dense *out)
{
    const int64_t width = A->stack.width, m = out->n_columns, n_groups = A->stack.n_groups;
    const int height = TYPED(choose_height)(A, X->n_rows);
    const bool has_panel =
        X->column_stride != 1 && !A->buckets && width * MAX_TILE_BYTES <= MAX_ROTATED_TILE_BYTES;
    real *tile = allocate(width * height * sizeof(real));
    real *segment = allocate(A->last_segment.width * height * sizeof(real));
    real *panel = has_panel ? allocate(width * MAX_TILE_BYTES) : NULL;
    int status = tile && segment && (panel || !has_panel) ? SJL_OK : SJL_NO_MEMORY;
    for (int64_t row = 0; row < X->n_rows && !FATAL(status); row += height) {
        const sjl_dense rows = TYPED(rows_for_tile)(X, row, height, panel);
        const coming_rows none = {X->data};
        const coming_rows coming =
            A->buckets ? none : TYPED(rows_at)(X, row + height, 0, width, n_groups);
        for (int64_t first = 0; first < m; first += width) {
            const sjl_rotation rotation = TYPED(stacked_rotation)(&A->stack, first / width);
            const sjl_dense outputs = TYPED(part_of)(out, row, height, first, width);
            if (A->buckets)
                TYPED(fold_rows)(A, X, row, height, segment, tile);
            else
                TYPED(load_rows)(tile, height, &rows);
            status |= TYPED(rotate_tile)(tile, height, &rotation,
                                         A->tail.width ? A->tail.width : width, coming);
            TYPED(rotate_tile)(tile, height, &A->tail, A->tail.width, none);
            status |= TYPED(store_kept)(tile, height, A->kept + first,
                                        (const real *)A->scales + first, &outputs);
        }
    }
    release(tile);
    release(segment);
    release(panel);
    return status;
}

/* Applies the transpose of fold_rows, and writes one tile's rows to `out`. */
static void TYPED(unfold_rows)(const sjl_orthogonal *A, real *sums, int height, real *tile,
                               const sjl_dense *out)
{
    TYPED(scale_sums)(A, sums, height);
    for (int64_t start = 0; start < A->n_features; start += TYPED(segment_at)(A, start)->width) {
        const sjl_rotation *segment = TYPED(segment_at)(A, start);
        const sjl_dense part = TYPED(part_of)(out, 0, height, start, segment->width);
        for (int64_t j = 0; j < segment->width; j++) {
            const uint32_t bucket = A->buckets[start + j];
            for (int i = 0; i < height; i++)
                tile[j * height + i] =
                    (bucket & NEGATIVE ? -1 : 1) * sums[(int64_t)(bucket & ROW_MASK) * height + i];
        }
        TYPED(rotate_tile_back)(tile, height, segment);
        TYPED(store_tile)(tile, height, &part);
    }
}

static int TYPED(rotate_rows_back)(const sjl_orthogonal *A, const sjl_dense *Y,
                                   const sjl_dense *out)
{
    const int64_t width = A->stack.width, m = Y->n_columns;
    const int height = TYPED(choose_height)(A, Y->n_rows);
    const size_t tile_bytes = width * height * sizeof(real);
    real *tile = allocate(tile_bytes), *total = allocate(tile_bytes);
    real *staged = allocate(MAX(MIN(m, width), A->last_segment.width) * height * sizeof(real));
    const int status = tile && total && staged ? SJL_OK : SJL_NO_MEMORY;
    for (int64_t row = 0; row < Y->n_rows && !status; row += height) {
        memset(total, 0, tile_bytes);
        for (int64_t first = 0; first < m; first += width) {
            const sjl_rotation rotation = TYPED(stacked_rotation)(&A->stack, first / width);
            const sjl_dense outputs = TYPED(part_of)(Y, row, height, first, width);
            TYPED(load_rows)(staged, height, &outputs);
            memset(tile, 0, tile_bytes);
            for (int64_t j = 0; j < outputs.n_columns; j++)
                for (int i = 0; i < height; i++)
                    tile[A->kept[first + j] / SJL_MEMBER_UNIT * (int64_t)height + i] =
                        staged[j * height + i] * ((const real *)A->scales)[first + j];
            TYPED(rotate_tile_back)(tile, height, &A->tail);
            TYPED(rotate_tile_back)(tile, height, &rotation);
            for (int64_t i = 0; i < width * height; i++)
                total[i] += tile[i];
        }
        const sjl_dense rows = TYPED(part_of)(out, row, height, 0, A->n_features);
        if (A->buckets)
            TYPED(unfold_rows)(A, total, height, staged, &rows);
        else
            TYPED(store_tile)(total, height, &rows);
    }
    release(tile);
    release(total);
    release(staged);
    return status;
}

#undef TILE_ROWS
