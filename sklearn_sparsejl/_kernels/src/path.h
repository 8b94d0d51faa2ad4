/* Compiles every kernel for one instruction set. The file that includes this one must first define
 * the vector size, VECTOR_BYTES, and the instruction set's name, PATH. */
#include "kernels.h"
#include "shared/columns.h"
#include "text/crosses.h"
#include "text/term_sort.h"
#include "text/term_table.h"
#include "text/token_hash.h"

#define real float
#define REAL_BITS 32
#include "real_kernels.h"
#undef real
#undef REAL_BITS

#define real double
#define REAL_BITS 64
#include "real_kernels.h"

const sjl_path JOIN(sjl_path_, PATH) = {
    .name = QUOTE(PATH),
    .list_columns = list_columns,
    .list_narrow_columns = list_narrow_columns,
    .string_keys = string_keys,
    .cross_features = cross_features,
    .number_features = number_features,
    .number_documents = number_documents,
    .index_terms = index_terms,
    .sort_terms = sort_terms,
    .float32 = &kernels_32,
    .float64 = &kernels_64,
};
