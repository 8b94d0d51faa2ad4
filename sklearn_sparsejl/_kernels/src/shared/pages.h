/* Requests huge pages for large arrays, on systems that support such requests. */
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

#define HUGE_PAGE (2 << 20)

/* Asks for huge pages for a large array. With small pages, the page faults of a fresh array would
 * cost more than the arithmetic.
 *
 * The request covers every page that the array touches, even in part. Otherwise Linux would split
 * the array's memory mapping in two, and realloc would have to copy the array instead of remapping
 * it. */
static inline void ask_for_huge_pages(void *array, size_t n_bytes)
{
#ifdef MADV_HUGEPAGE
    if (n_bytes >= 4 << 20) {
        uintptr_t start = (uintptr_t)array & ~((uintptr_t)sysconf(_SC_PAGESIZE) - 1);
        madvise((void *)start, (uintptr_t)array + n_bytes - start, MADV_HUGEPAGE);
    }
#endif
}

/* Like malloc, but uses huge pages for a large table. With small pages, most random reads of the
 * table would miss the TLB. */
static inline void *allocate_for_random_access(size_t n_bytes)
{
#ifdef MADV_HUGEPAGE
    const size_t rounded = (n_bytes + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
    void *array;
    if (n_bytes >= HUGE_PAGE / 2 && !posix_memalign(&array, HUGE_PAGE, rounded)) {
        madvise(array, rounded, MADV_HUGEPAGE);
        return array;
    }
#endif
    return malloc(n_bytes);
}
