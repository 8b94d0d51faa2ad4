/* Rust's standard library, and so polars, needs this function, which Wine 8 lacks. */
#include <windows.h>

#include <ntsecapi.h>

BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T n_bytes) { return RtlGenRandom(bytes, n_bytes); }
