/* Compiles the kernels that depend on the floating type. path.h includes this file twice: with
 * `real` defined as float, and then as double. */
#ifndef TYPED
#define TYPED(name) JOIN(name##_, REAL_BITS)
#define realv JOIN(JOIN(f, REAL_BITS), v)
#define REAL_LANES (VECTOR_BYTES / (int)sizeof(real))
/* The number of 32-bit lanes that one real occupies */
#define REAL_WORDS (REAL_BITS / 32)
/* A mask that selects the sign bit of every real in a vector */
#define REAL_SIGNS ((u32v)(-(realv){0}))
#endif

#include "shared/accumulate.h"
#include "shared/sparse_row.h"
#include "linear/project_csr.h"
#include "linear/project_listed.h"
#include "linear/project_csc.h"
#include "linear/transpose_csr.h"
#include "linear/multiply_csr.h"
#include "linear/column_sums.h"
#include "linear/tiles.h"
#include "linear/full_columns.h"
#include "linear/project_dense.h"
#include "linear/sketch_rows.h"
#include "linear/hadamard.h"
#include "linear/rotation.h"
#include "text/hash_rows.h"
#include "text/weigh_terms.h"

static const sjl_real_kernels TYPED(kernels) = {
    .project_csr_to_dense = TYPED(project_csr_to_dense),
    .project_csr_to_csr = TYPED(project_csr_to_csr),
    .project_listed_row = TYPED(project_listed_row),
    .project_csc = TYPED(project_csc),
    .transpose_csr = TYPED(transpose_csr),
    .multiply_csr = TYPED(multiply_csr),
    .sum_columns = TYPED(sum_columns),
    .project_dense = TYPED(project_dense),
    .add_rows = TYPED(add_rows),
    .gather_rows = TYPED(gather_rows),
    .combine_rows = TYPED(combine_rows),
    .sample_hadamard = TYPED(sample_hadamard),
    .rotate_rows = TYPED(rotate_rows),
    .rotate_rows_back = TYPED(rotate_rows_back),
    .hash_features = TYPED(hash_features),
    .hash_documents = TYPED(hash_documents),
    .weigh_terms = TYPED(weigh_terms),
};
