/* The kernels that exist once per floating type. Included with `real` defined. */
#ifndef TYPED
#define TYPED(name) JOIN(name##_, REAL_BITS)
#define realv JOIN(JOIN(f, REAL_BITS), v)
#define REAL_LANES (VECTOR_BYTES / (int)sizeof(real))
/* The 32-bit lanes that one real spans */
#define REAL_WORDS (REAL_BITS / 32)
/* The sign bit of every real of a vector */
#define REAL_SIGNS ((u32v)(-(realv){0}))
#endif

#include "accumulate.h"
#include "sparse_row.h"
#include "project_csr.h"
#include "transpose_csr.h"
#include "project_dense.h"
#include "sketch_rows.h"
#include "hadamard.h"
#include "hash_rows.h"

static const sjl_real_kernels TYPED(kernels) = {
    .project_csr_to_dense = TYPED(project_csr_to_dense),
    .project_csr_to_csr = TYPED(project_csr_to_csr),
    .project_csr_pieces = TYPED(project_csr_pieces),
    .transpose_csr = TYPED(transpose_csr),
    .project_dense = TYPED(project_dense),
    .add_rows = TYPED(add_rows),
    .combine_rows = TYPED(combine_rows),
    .sample_hadamard = TYPED(sample_hadamard),
    .hash_features = TYPED(hash_features),
    .hash_documents = TYPED(hash_documents),
};
