/* Builds interaction features, called crosses. A cross combines one feature from each of several
 * columns of a row, and those features are called its members. The cross's name joins their names
 * with "&". Names are written a few rows at a time, so that they are still in the L1 cache when
 * they are hashed. */
#pragma once
#include "../shared/scratch.h"

#define CROSSES_PER_BLOCK 256

typedef struct {
    const uint8_t *name;
    uint32_t length;
    int32_t rank; /* the rank of the member's column: see sjl_crosses in kernels.h */
    double value;
} cross_member;

/* The members from `first` to `end - 1` are those that come from one column. cross_tuple steps
 * `current` through that range. */
typedef struct {
    int64_t first, end, current;
} member_range;

typedef struct {
    scratch keys, members, ranges, bytes, offsets, values;
    int64_t n_last_features, n_members, n_crosses, n_bytes;
} crosser;

static void close_crosser(crosser *self)
{
    release(self->keys.data);
    release(self->members.data);
    release(self->ranges.data);
    release(self->bytes.data);
    release(self->offsets.data);
    release(self->values.data);
}

/* Lists the features of a row that take part in crosses, sorted by the rank of their column.
 * Returns NULL if memory runs out. */
static cross_member *list_members(crosser *self, const sjl_features *features, const int32_t *ranks,
                                  int64_t row)
{
    const int64_t first = features->indptr[row], n_features = features->indptr[row + 1] - first;
    cross_member *members = make_room(&self->members, n_features * sizeof *members, 0);
    uint64_t *keys = make_room(&self->keys, n_features * sizeof *keys, 0);
    if (!members || !keys)
        return NULL;
    const sjl_features local = *features;
    int64_t n_members = 0;
    /* Most rows have the same columns, so the insertion sort starts from the previous row's
     * order. */
    const bool is_like_last = n_features == self->n_members && n_features == self->n_last_features;
    for (int64_t k = 0; k < n_features; k++) {
        const int64_t i = is_like_last ? (uint32_t)keys[k] : k;
        const int32_t rank =
            ranks[local.column_of[local.name_of ? local.name_of[first + i] : first + i]];
        const uint64_t key = (uint64_t)rank << 32 | i;
        if (rank < 0)
            continue;
        int64_t place = n_members++;
        for (; place && keys[place - 1] > key; place--)
            keys[place] = keys[place - 1];
        keys[place] = key;
    }
    for (int64_t k = 0; k < n_members; k++) {
        const int64_t i = first + (uint32_t)keys[k];
        const uint32_t *offset = local.names.offsets + (local.name_of ? local.name_of[i] : i);
        members[k] = (cross_member){local.names.bytes + offset[0], offset[1] - offset[0],
                                    (int32_t)(keys[k] >> 32), local.values ? local.values[i] : 1};
    }
    self->n_members = n_members, self->n_last_features = n_features;
    return members;
}

static int make_room_for_crosses(crosser *self, double n_crosses, double n_bytes)
{
    if (n_bytes + self->n_bytes > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_LONG;
    const size_t n_before = self->n_crosses, n_after = n_before + (size_t)n_crosses;
    const bool has_room =
        make_room(&self->bytes, self->n_bytes + (size_t)n_bytes, self->n_bytes) &&
        make_room(&self->offsets, (n_after + 1) * sizeof(uint32_t),
                  (n_before + 1) * sizeof(uint32_t)) &&
        make_room(&self->values, n_after * sizeof(double), n_before * sizeof(double));
    return has_room ? SJL_OK : SJL_NO_MEMORY;
}

INLINE uint8_t *put_member(uint8_t *out, cross_member member)
{
    const uint32_t length = member.length;
    if (length <= 16) /* 16 bytes straddle two cache lines less often than 32 do */
        memcpy(out, member.name, 16);
    else if (length <= 32)
        memcpy(out, member.name, 32);
    else
        memcpy(out, member.name, length);
    return out + length;
}

static int cross_pairs(crosser *self, const cross_member *restrict members)
{
    const int64_t n_members = self->n_members;
    double n_crosses = 0, n_bytes = 0;
    for (int64_t first = 0, end; first < n_members; first = end) {
        int64_t lengths = 0;
        for (end = first; end < n_members && members[end].rank == members[first].rank; end++)
            lengths += members[end].length + 1;
        n_crosses += (double)(end - first) * (n_members - end);
        n_bytes += (double)lengths * (n_members - (end - first));
    }
    const int status = n_crosses > SJL_MAX_CROSSES
                           ? SJL_TOO_MANY
                           : make_room_for_crosses(self, n_crosses, n_bytes);
    if (status)
        return status;
    uint8_t *const bytes = self->bytes.data, *out = bytes + self->n_bytes;
    uint32_t *restrict ends = (uint32_t *)self->offsets.data + 1;
    double *restrict values = self->values.data;
    int64_t n_done = self->n_crosses;
    for (int64_t i = 0, others = 0; i < n_members; i++) {
        const cross_member left = members[i];
        while (others < n_members && members[others].rank <= left.rank)
            others++;
        for (int64_t j = others; j < n_members; j++) {
            const cross_member right = members[j];
            if (UNLIKELY((values[n_done] = left.value * right.value) == 0))
                continue;
            out = put_member(out, left);
            *out++ = '&';
            out = put_member(out, right);
            ends[n_done++] = (uint32_t)(out - bytes);
        }
    }
    self->n_crosses = n_done, self->n_bytes = out - bytes;
    return SJL_OK;
}

/* Returns the position of the first member whose column has a rank of at least `rank`. */
INLINE int64_t find_member(const cross_member *members, int64_t n_members, int32_t rank)
{
    int64_t low = 0;
    for (int64_t high = n_members; low < high;) {
        const int64_t middle = (low + high) / 2;
        if (members[middle].rank < rank)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Writes a cross for every way to choose one member from each of `columns`. The choice in the
 * last column varies fastest. */
static int cross_tuple(crosser *self, const cross_member *members, const int32_t *columns,
                       int n_columns, int64_t limit)
{
    member_range *ranges = make_room(&self->ranges, n_columns * sizeof *ranges, 0);
    if (!ranges)
        return SJL_NO_MEMORY;
    double n_crosses = 1, longest = 0;
    for (int c = 0; c < n_columns; c++) {
        int64_t first = find_member(members, self->n_members, columns[c]), end = first;
        uint32_t length = 0;
        for (; end < self->n_members && members[end].rank == columns[c]; end++)
            length = MAX(length, members[end].length);
        if (end == first)
            return SJL_OK;
        ranges[c] = (member_range){first, end, first};
        n_crosses *= end - first, longest += length + 1.0;
    }
    const int status = n_crosses > limit
                           ? SJL_TOO_MANY
                           : make_room_for_crosses(self, n_crosses, n_crosses * longest);
    for (int advancing = 0; !status && advancing >= 0;) {
        uint8_t *const bytes = self->bytes.data, *out = bytes + self->n_bytes;
        double value = 1;
        for (int c = 0; c < n_columns; c++) {
            out = put_member(out, members[ranges[c].current]);
            *out++ = '&';
            value *= members[ranges[c].current].value;
        }
        if (value != 0) {
            ((double *)self->values.data)[self->n_crosses++] = value;
            ((uint32_t *)self->offsets.data)[self->n_crosses] =
                (uint32_t)(self->n_bytes = out - 1 - bytes);
        }
        for (advancing = n_columns - 1;
             advancing >= 0 && ++ranges[advancing].current == ranges[advancing].end; advancing--)
            ranges[advancing].current = ranges[advancing].first;
    }
    return status;
}

static int cross_row(crosser *self, const sjl_features *features, const sjl_crosses *crosses,
                     int64_t row)
{
    const cross_member *members = list_members(self, features, crosses->ranks, row);
    if (!members)
        return SJL_NO_MEMORY;
    if (!crosses->starts)
        return cross_pairs(self, members);
    const int64_t max_crosses = self->n_crosses + SJL_MAX_CROSSES;
    int status = SJL_OK;
    for (const int32_t *start = crosses->starts;
         !status && start < crosses->starts + crosses->n_tuples; start++)
        status = cross_tuple(self, members, crosses->members + start[0], start[1] - start[0],
                             max_crosses - self->n_crosses);
    return status;
}

/* Passes the crosses of all rows to `sink`, a block of rows at a time. If a row fails, the rows
 * before it are still passed on, so the caller can tell which row failed. */
static int cross_features(const sjl_features *features, const sjl_crosses *crosses,
                          sjl_feature_sink sink, void *context)
{
    crosser self = {0};
    int64_t indptr[CROSSES_PER_BLOCK + 1] = {0};
    int status =
        make_room(&self.offsets, 0, 0) ? make_room_for_crosses(&self, 0, 0) : SJL_NO_MEMORY;
    for (int64_t row = 0; !status && row < features->n_rows;) {
        int64_t n_rows = 0;
        *(uint32_t *)self.offsets.data = 0;
        self.n_crosses = self.n_bytes = 0;
        while (row < features->n_rows && MAX(n_rows, self.n_crosses) < CROSSES_PER_BLOCK &&
               !(status = cross_row(&self, features, crosses, row++)))
            indptr[++n_rows] = self.n_crosses;
        const sjl_features block = {n_rows,
                                    indptr,
                                    {indptr[n_rows], self.offsets.data, self.bytes.data},
                                    .values = features->values ? self.values.data : NULL};
        const int sink_status = sink(context, &block);
        status = sink_status < 0 ? SJL_CALLER_FAILED : sink_status ? sink_status : status;
    }
    close_crosser(&self);
    return status;
}
