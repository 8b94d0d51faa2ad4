/* Large arrays get huge pages where the system has them to ask for. */
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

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
    const size_t huge_page = 2 << 20, rounded = (n_bytes + huge_page - 1) / huge_page * huge_page;
    void *array;
    if (n_bytes >= huge_page / 2 && !posix_memalign(&array, huge_page, rounded)) {
        madvise(array, rounded, MADV_HUGEPAGE);
        return array;
    }
#endif
    return malloc(n_bytes);
}
