/* Large arrays get huge pages where the system has them to ask for. */
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

#define HUGE_PAGE (2 << 20)

/* Faults in the huge pages that start in array[first:end]. It changes no byte, so other
 * threads may be writing there. */
static inline void touch_pages(char *array, size_t first, size_t end)
{
    for (first += -(uintptr_t)(array + first) % HUGE_PAGE; first < end; first += HUGE_PAGE)
        __atomic_fetch_or(array + first, 0, __ATOMIC_RELAXED);
}

/* Page faults would otherwise cost more than the arithmetic. The range covers every page
 * of the block, as a split mapping could not be remapped. */
static inline void ask_for_huge_pages(void *array, size_t n_bytes)
{
#ifdef MADV_HUGEPAGE
    if (n_bytes >= 4 << 20) {
        uintptr_t start = (uintptr_t)array & ~((uintptr_t)sysconf(_SC_PAGESIZE) - 1);
        madvise((void *)start, (uintptr_t)array + n_bytes - start, MADV_HUGEPAGE);
    }
#endif
}

/* Like malloc. With small pages, most reads of a table would first miss the TLB. */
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
