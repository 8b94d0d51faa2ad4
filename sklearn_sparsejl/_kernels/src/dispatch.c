/* Finds out at run time which instruction sets, and so which kernels, the CPU can run. */
#include "kernels.h"

extern const sjl_path sjl_path_portable, sjl_path_avx2, sjl_path_avx512;

#ifdef __x86_64__
/* We call CPUID directly. __builtin_cpu_supports relies on a start-up routine, and in a Windows
 * DLL built by zig it reports every feature as missing. */
#include <cpuid.h>

/* The control register XCR0 says which vector registers the operating system saves when it switches
 * threads. AVX2 and AVX-512 can be used only if these bits are set. */
enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xe0 };

static bool has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* Returns XCR0. Call this only if the CPU reports OSXSAVE, or the instruction will fault. */
static uint32_t saved_registers(void)
{
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
#ifdef __APPLE__
    low |= SAVES_ZMM; /* macOS sets these bits only after a thread first uses AVX-512 */
#endif
    return low;
}

/* Returns how many of the kernel sets in `paths`, below, the CPU can run. This checks every CPU
 * feature that path_avx2.c and path_avx512.c are compiled for. */
static int count_paths(void)
{
    uint32_t basic, extended, eax, ebx, ecx, edx;
    if (!__get_cpuid(1, &eax, &ebx, &basic, &edx) ||
        !__get_cpuid_count(7, 0, &eax, &extended, &ecx, &edx) ||
        !has_all(basic, bit_OSXSAVE | bit_AVX | bit_FMA | bit_F16C | bit_POPCNT) ||
        !has_all(extended, bit_AVX2 | bit_BMI | bit_BMI2) || !has_all(saved_registers(), SAVES_YMM))
        return 1;
    if (!has_all(extended, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL) ||
        !has_all(saved_registers(), SAVES_ZMM))
        return 2;
    return 3;
}

static const sjl_path *const paths[] = {&sjl_path_portable, &sjl_path_avx2, &sjl_path_avx512};
#else
static int count_paths(void) { return 1; }

static const sjl_path *const paths[] = {&sjl_path_portable};
#endif

const sjl_path *sjl_supported_path(int index)
{
    return 0 <= index && index < count_paths() ? paths[index] : NULL;
}
