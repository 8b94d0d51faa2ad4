/* Storage for sparse output. It grows with realloc, which moves large blocks by
 * remapping their pages, so the peak stays near the size of the result. */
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
                   resize(&buffer->indices, capacity * sizeof(int32_t));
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

/* Threads that reached a fresh huge page together would each clear one. So whoever copies
 * past the start of a page also faults in the one that is two further on. */
static inline void copy_piece(char *array, size_t capacity, size_t offset, const void *piece, size_t n_bytes)
{
    if (n_bytes)
        memcpy(array + offset, piece, n_bytes);
    const size_t ahead = 2 * HUGE_PAGE, end = offset + n_bytes;
    touch_pages(array, n_bytes > ahead ? end : offset + ahead, end + ahead < capacity ? end + ahead : capacity);
}

/* Copies `rows` to a place that was set aside for them. It changes nothing in `buffer`
 * itself, so threads may do this at once. */
static inline void sjl_buffer_place(const sjl_csr_buffer *buffer, int64_t first_row, int64_t start,
                                    const sjl_csr_buffer *rows)
{
    for (int64_t i = 1; i <= rows->n_rows; i++)
        buffer->indptr[first_row + i] = start + rows->indptr[i];
    const size_t item = buffer->item_size, index = sizeof *buffer->indices;
    copy_piece((char *)buffer->indices, buffer->capacity * index, start * index, rows->indices, rows->nnz * index);
    copy_piece(buffer->data, buffer->capacity * item, start * item, rows->data, rows->nnz * item);
}

/* One of a buffer's counts, while another thread may be appending */
static inline int64_t sjl_read(const int64_t *count) { return __atomic_load_n(count, __ATOMIC_RELAXED); }

/* Faults in the pages of values first to end - 1. */
static inline void sjl_buffer_touch(const sjl_csr_buffer *buffer, int64_t first, int64_t end)
{
    const size_t item = buffer->item_size, index = sizeof *buffer->indices;
    touch_pages((char *)buffer->indices, first * index, end * index);
    touch_pages(buffer->data, first * item, end * item);
}

static inline void sjl_buffer_trim(sjl_csr_buffer *buffer) { resize_values(buffer, buffer->nnz); }

static inline void sjl_buffer_free(sjl_csr_buffer *buffer)
{
    free(buffer->indptr);
    free(buffer->indices);
    free(buffer->data);
}
