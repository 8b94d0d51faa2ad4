/* Working memory. Every array has slack, meaning spare bytes after its end, so that loops can
 * run in whole vectors and need no scalar loop for the remainder. */
#pragma once
#include <stdlib.h>
#ifdef _WIN32
#include <malloc.h>
#endif

#include "pages.h"
#include "simd.h"

#define SLACK_BYTES (4 * CACHE_LINE)

static void *allocate(size_t n_bytes)
{
#ifdef _WIN32
    return _aligned_malloc(n_bytes + SLACK_BYTES, CACHE_LINE);
#else
    void *memory;
    if (posix_memalign(&memory, CACHE_LINE, n_bytes + SLACK_BYTES))
        return NULL;
    ask_for_huge_pages(memory, n_bytes);
    return memory;
#endif
}

static void release(void *memory)
{
#ifdef _WIN32
    _aligned_free(memory);
#else
    free(memory);
#endif
}

typedef struct {
    void *data;
    size_t n_bytes;
} scratch;

static void *enlarge(scratch *array, size_t n_bytes, size_t n_bytes_kept)
{
    n_bytes = MAX(n_bytes + n_bytes / 2, 4096);
    void *larger = allocate(n_bytes);
    if (!larger)
        return NULL;
    if (n_bytes_kept)
        memcpy(larger, array->data, n_bytes_kept);
    release(array->data);
    *array = (scratch){larger, n_bytes};
    return larger;
}

/* Grows the array to at least n_bytes, preserving its first n_bytes_kept. Returns the array's
 * data, or NULL if memory runs out. */
INLINE void *make_room(scratch *array, size_t n_bytes, size_t n_bytes_kept)
{
    if (UNLIKELY(n_bytes >= array->n_bytes))
        return enlarge(array, n_bytes, n_bytes_kept);
    return array->data;
}
