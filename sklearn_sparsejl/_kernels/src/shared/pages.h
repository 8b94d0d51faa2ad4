/* Large arrays get huge pages where the system has them to ask for. */
#pragma once
#include <stddef.h>
#include <stdint.h>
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
