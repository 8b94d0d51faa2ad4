/* Turns the string features of each sample into a row of the output. */
/* Included once per `real`, after sparse_row.h. */
#include "key_set.h"
#include "tokenizer.h"

typedef struct {
    sjl_hashing hashing;
    uint64_t salt;
    column_batch batch;
    key_set seen;
    TYPED(sparse_row) row;
    const double *values; /* of the next features, or NULL */
} TYPED(hasher);

static int TYPED(open_hasher)(TYPED(hasher) *self, const sjl_hashing *hashing, bool weighted)
{
    *self = (TYPED(hasher)){
        .hashing = *hashing,
        .salt = subkey(hashing->op.seed, SUBKEY_TOKEN),
        .row = TYPED(open_row)(hashing->op.n_components, weighted, true),
    };
    return open_batch(&self->batch, &hashing->op, BATCH_KEYS, BATCH_ENTRIES);
}

static void TYPED(close_hasher)(TYPED(hasher) *self)
{
    close_batch(&self->batch);
    close_set(&self->seen);
    TYPED(close_row)(&self->row);
}

static int TYPED(add_tokens)(void *context, token_spans tokens)
{
    TYPED(hasher) *self = context;
    column_batch *batch = &self->batch;
    for (int64_t start = 0; start < tokens.n_tokens; start += batch->capacity) {
        int64_t n_keys = MIN(batch->capacity, tokens.n_tokens - start);
        token_spans piece = {tokens.bytes, tokens.starts + start, tokens.ends + start, n_keys};
        real values[BATCH_KEYS];
        if (self->values)
            for (int64_t i = 0; i < n_keys; i++)
                values[i] = (real)self->values[start + i];
        if (self->hashing.murmur) {
            murmur_entries(&batch->op, piece, batch->entries);
        } else {
            token_keys(self->salt, piece, batch->keys);
            if (self->hashing.distinct && (n_keys = keep_new_keys(&self->seen, batch->keys, n_keys)) < 0)
                return SJL_NO_MEMORY;
            draw_columns(batch, n_keys);
        }
        if (TYPED(add_to_row)(&self->row, batch->entries, batch->stride, batch->op.s, values, 1, n_keys))
            return SJL_NO_MEMORY;
    }
    return SJL_OK;
}

/* The values are whole numbers, so the order of these sums changes nothing. */
static double TYPED(row_norm)(const real *values, int64_t n_values, int norm)
{
    double lane_totals[LANES] = {0}, total = 0;
    int64_t i = 0;
    for (; i + LANES <= n_values; i += LANES)
        for (int lane = 0; lane < LANES; lane++) {
            double value = values[i + lane];
            lane_totals[lane] += norm == SJL_L1 ? fabs(value) : value * value;
        }
    for (; i < n_values; i++)
        total += norm == SJL_L1 ? fabs(values[i]) : (double)values[i] * values[i];
    for (int lane = 0; lane < LANES; lane++)
        total += lane_totals[lane];
    return norm == SJL_L1 ? total : sqrt(total);
}

static int TYPED(finish_sample)(TYPED(hasher) *self, sjl_csr_buffer *out)
{
    const int64_t start = out->nnz;
    const int status = TYPED(emit_row)(&self->row, out);
    clear_set(&self->seen);
    if (FATAL(status))
        return status;
    real *values = (real *)out->data + start, scale = TYPED(entry_size)(&self->hashing.op);
    const int64_t n_values = out->nnz - start;
    if (self->hashing.saturate)
        for (int64_t i = 0; i < n_values; i++)
            values[i] = 1;
    if (self->hashing.norm) {
        double norm = TYPED(row_norm)(values, n_values, self->hashing.norm);
        scale = norm ? (real)(1 / norm) : 1;
    }
    if (scale != 1)
        for (int64_t i = 0; i < n_values; i++)
            values[i] *= scale;
    return status;
}

static int TYPED(hash_features)(const sjl_hashing *hashing, const sjl_features *features,
                                sjl_csr_buffer *out)
{
    TYPED(hasher) hasher;
    int status = TYPED(open_hasher)(&hasher, hashing, features->values);
    for (int64_t i = 0; i < features->n_rows && !status; i++) {
        const int64_t first = features->indptr[i];
        hasher.values = features->values ? features->values + first : NULL;
        status |= TYPED(add_tokens)(&hasher, feature_spans(features, first, features->indptr[i + 1] - first));
        if (!FATAL(status))
            status |= TYPED(finish_sample)(&hasher, out);
    }
    TYPED(close_hasher)(&hasher);
    return status;
}

static int TYPED(hash_documents)(const sjl_hashing *hashing, const sjl_analyzer *analyzer,
                                 const sjl_document *documents, int64_t n_documents,
                                 sjl_csr_buffer *out)
{
    TYPED(hasher) hasher;
    tokenizer tokens;
    int status = TYPED(open_hasher)(&hasher, hashing, false);
    status |= open_tokenizer(&tokens, analyzer, TYPED(add_tokens), &hasher);
    for (int64_t i = 0; i < n_documents && !status; i++) {
        status = emit_features(&tokens, documents + i);
        if (!status)
            status = TYPED(finish_sample)(&hasher, out);
    }
    close_tokenizer(&tokens);
    TYPED(close_hasher)(&hasher);
    return status;
}
