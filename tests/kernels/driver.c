/* Runs the portable kernels without Python, so that another architecture can be tested
 * under an emulator. Each line of input is a request, and gets one line of output. */
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

static uint64_t number(void)
{
    uint64_t value;
    if (scanf("%" SCNu64, &value) != 1)
        exit(0);
    return value;
}

static sjl_operator read_operator(void)
{
    sjl_operator op;
    op.n_components = number(), op.s = number(), op.seed = number();
    op.construction = number(), op.signs = number(), op.independence = number();
    return op;
}

/* A length, then that many bytes */
static void *read_bytes(int64_t *length)
{
    uint8_t *bytes = calloc((*length = number()) + SJL_PADDING, 1);
    for (int64_t i = 0; i < *length; i++)
        bytes[i] = number();
    return bytes;
}

static void print_bytes(const void *bytes, int64_t length)
{
    for (int64_t i = 0; i < length; i++)
        printf("%02x", ((const uint8_t *)bytes)[i]);
}

static void print_rows(const sjl_csr_buffer *rows)
{
    print_bytes(rows->indices, rows->nnz * sizeof(int32_t));
    print_bytes(rows->data, rows->nnz * rows->item_size);
}

enum { COLUMNS, FEATURE, DENSE, SPARSE, HADAMARD, DOCUMENT };

int main(void)
{
    static uint64_t glyphs[128];
    for (const sjl_path *path = sjl_supported_path(0);; putchar('\n')) {
        const int request = number(), item_size = number();
        const sjl_operator op = read_operator();
        const sjl_real_kernels *kernels = item_size == 4 ? path->float32 : path->float64;
        int64_t length, n_bytes, n_rows = number();
        const void *data = read_bytes(&length), *more = read_bytes(&n_bytes);
        const int64_t width = length / item_size / n_rows,
                      out_bytes = n_rows * op.n_components * item_size;
        const sjl_hashing hashing = {op, .murmur = op.s == 1 && op.seed == 0};
        const sjl_dense X = {n_rows, width, width,
                             data,   1,     item_size == 4 ? SJL_FLOAT32 : SJL_FLOAT64};
        sjl_csr_buffer rows = {.item_size = item_size};
        int status = 0;

        if (request == COLUMNS) {
            uint32_t *entries = calloc(width * op.s, sizeof *entries);
            status = path->list_columns(&op, data, width, entries);
            print_bytes(entries, width * op.s * sizeof *entries);
        } else if (request == FEATURE) {
            uint32_t offsets[SJL_PADDING] = {0, length};
            sjl_features features = {1, (int64_t[]){0, 1}, {1, offsets, data}};
            status = kernels->hash_features(&hashing, &features, NULL, &rows);
        } else if (request == SPARSE) {
            sjl_csr row = {1, INT64_MAX, (int64_t[]){0, width}, more, true, data};
            status = kernels->project_csr_to_csr(&op, &row, 0, NULL, &rows);
        } else if (request == DOCUMENT) {
            const uint8_t *options = more;
            for (int c = 0; c < 128; c++)
                glyphs[c] = tolower(c) | SJL_GLYPH_PLAIN | (isspace(c) ? SJL_GLYPH_SPACE : 0) |
                            1ULL << SJL_GLYPH_LENGTH_SHIFT;
            sjl_alphabet alphabet = {true, {4, "0A_a", {10, 26, 1, 26}}, .glyphs = glyphs};
            sjl_analyzer analyzer = {options[0], options[1],      options[2],
                                     &alphabet,  .min_length = 2, .is_one_class = true};
            sjl_document document = {data, length, 1, true};
            status = kernels->hash_documents(&hashing, &analyzer, &document, 1, &rows);
        } else {
            void *out = malloc(out_bytes);
            const uint32_t *samples = more; /* then the sign bits */
            if (request == DENSE)
                status = kernels->project_dense(
                    &op, &X, 0,
                    &(sjl_dense){n_rows, op.n_components, op.n_components, out, 1, X.type});
            else
                status = kernels->sample_hadamard(
                    &(sjl_hadamard){op.s, op.n_components, samples,
                                    (const uint8_t *)(samples + op.n_components)},
                    &X, out);
            print_bytes(out, out_bytes);
        }
        print_rows(&rows);
        if (status)
            return status;
    }
}
