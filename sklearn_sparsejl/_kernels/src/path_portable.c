/* The kernels on 128-bit vectors with no intrinsics: SSE2 on x86-64, NEON on aarch64. */
#define VECTOR_BYTES 16
#define PATH portable
#include "path.h"
