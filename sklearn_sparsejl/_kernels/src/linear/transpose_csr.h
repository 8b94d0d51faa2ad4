/* Converts CSC to CSR. SciPy's conversion misses the cache on every value, and takes longer than
 * the projection that follows. This conversion first distributes the values into groups of 256
 * output rows, and then sorts each group in cache. The CSC arrays are passed as X, the CSR form of
 * the transposed matrix. */
/* This file is included once for each floating type `real`, after project_csr.h. */
#include "../shared/columns.h"

#define GROUP_BITS 8

/* Copies each value to the next free position in the part of `data` that belongs to its group of
 * output rows. `places` records which of the group's 256 rows the value belongs to. */
static void TYPED(deal_values)(const sjl_csr X, int64_t *restrict next, uint8_t *restrict places,
                               int32_t *restrict indices, real *restrict data)
{
    const int64_t nnz = X.indptr[X.n_rows];
    /* We need to know which row of X holds each nonzero. An inner loop for each row would give
     * that, but its exit would often be mispredicted. So row_steps counts the rows that start at
     * each position, and a running sum of those counts gives the row. */
    for (int64_t start = 0, row = 0; start < nnz; start += BATCH_ENTRIES) {
        const int64_t end = MIN(start + BATCH_ENTRIES, nnz);
        int32_t row_steps[BATCH_ENTRIES] = {0}, current = (int32_t)row;
        for (; X.indptr[row + 1] < end; row++)
            row_steps[X.indptr[row + 1] - start]++;
        for (int64_t position = start; position < end; position++) {
            uint64_t index = csr_index(&X, position);
            int64_t target = next[index >> GROUP_BITS]++;
            __builtin_prefetch(data + target + 16);
            __builtin_prefetch(indices + target + 32);
            places[target] = (uint8_t)index;
            indices[target] = current += row_steps[position - start];
            data[target] = ((const real *)X.data)[position];
        }
    }
}

/* Writes the CSR arrays of the transpose. On entry, indptr must be all zeros, and one element
 * longer than the result needs. */
static int TYPED(transpose_csr)(const sjl_csr *matrix, int64_t *restrict indptr,
                                int32_t *restrict indices, void *output)
{
    const sjl_csr X = *matrix;
    const int64_t nnz = X.indptr[X.n_rows], n_groups = (X.last_column >> GROUP_BITS) + 1;
    real *data = output;
    int64_t *next = indptr + 1, *group_ends = allocate(n_groups * sizeof *group_ends);
    uint8_t *places = allocate(nnz);
    scratch copy = {0};
    int status = group_ends && places ? SJL_OK : SJL_NO_MEMORY;
    if (!status)
        status = count_indices(&X, next + 1);
    if (!status) {
        for (uint64_t column = 0; column < X.last_column; column++)
            next[column + 1] += next[column];
        for (int64_t group = 0; group < n_groups; group++)
            group_ends[group] = next[group << GROUP_BITS];
        TYPED(deal_values)(X, group_ends, places, indices, data);
    }
    for (int64_t group = 0; !status && group < n_groups; group++, next += 1 << GROUP_BITS) {
        const int64_t start = *next, size = group_ends[group] - start;
        real *values = make_room(&copy, size * (sizeof *data + sizeof *indices), 0);
        if (!values) {
            status = SJL_NO_MEMORY;
            break;
        }
        const int32_t *columns = memcpy(values + size, indices + start, size * sizeof *indices);
        memcpy(values, data + start, size * sizeof *data);
        for (int64_t i = 0; i < size; i++) {
            int64_t target = next[places[start + i]]++;
            indices[target] = columns[i];
            data[target] = values[i];
        }
    }
    release(group_ends);
    release(places);
    release(copy.data);
    return status;
}
