/* Storage for sparse output. It grows with realloc, which moves a large block by remapping its
 * pages and not by copying them. So peak memory stays near the size of the result. */
#pragma once
#include <stdlib.h>
#include <string.h>

#include "../kernels.h"
#include "pages.h"

static inline bool resize(void *array_address, size_t n_bytes)
{
    void *array;
    memcpy(&array, array_address, sizeof array);
    array = realloc(array, n_bytes ? n_bytes : 1);
    if (!array)
        return false;
    memcpy(array_address, &array, sizeof array);
    ask_for_huge_pages(array, n_bytes);
    return true;
}

static inline bool resize_values(sjl_csr_buffer *buffer, int64_t capacity)
{
    bool resized = resize(&buffer->data, capacity * buffer->item_size) &&
                   resize(&buffer->indices, buffer->is_dense ? 0 : capacity * sizeof(int32_t));
    if (resized || capacity < buffer->capacity)
        buffer->capacity = capacity;
    return resized;
}

static inline int sjl_buffer_reserve(sjl_csr_buffer *buffer, int64_t more_rows, int64_t more_values)
{
    int64_t n_rows = buffer->n_rows + more_rows, nnz = buffer->nnz + more_values;
    if (n_rows >= buffer->row_capacity) {
        int64_t capacity = n_rows + buffer->n_rows / 2 + 1;
        if (!resize(&buffer->indptr, capacity * sizeof(int64_t)))
            return SJL_NO_MEMORY;
        buffer->row_capacity = capacity;
        buffer->indptr[0] = 0;
    }
    if (nnz >= buffer->capacity && !resize_values(buffer, nnz + buffer->nnz / 2 + 1))
        return SJL_NO_MEMORY;
    return SJL_OK;
}

/* Copies `rows` into the buffer. The first row gets the number first_row, and its first value goes
 * to position `start`. The buffer must already have room there. This function does not read or
 * update the buffer's n_rows and nnz. */
static inline void sjl_buffer_place(const sjl_csr_buffer *buffer, int64_t first_row, int64_t start,
                                    const sjl_csr_buffer *rows)
{
    for (int64_t i = 1; i <= rows->n_rows; i++)
        buffer->indptr[first_row + i] = start + rows->indptr[i];
    if (!rows->nnz)
        return;
    if (!buffer->is_dense)
        memcpy(buffer->indices + start, rows->indices, rows->nnz * sizeof *buffer->indices);
    memcpy((char *)buffer->data + start * buffer->item_size, rows->data,
           rows->nnz * buffer->item_size);
}

static inline void sjl_buffer_trim(sjl_csr_buffer *buffer) { resize_values(buffer, buffer->nnz); }

static inline void sjl_buffer_free(sjl_csr_buffer *buffer)
{
    free(buffer->indptr);
    free(buffer->indices);
    free(buffer->data);
}
