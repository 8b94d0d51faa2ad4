/* Turns the string features of each sample into a row of the output. */
/* This file is included once for each floating type `real`, after sparse_row.h. */
#include "crosses.h"
#include "key_set.h"
#include "label_pairs.h"
#include "repeats.h"
#include "tokenizer.h"

#ifndef SJL_HASH_ROWS_SHARED
#define SJL_HASH_ROWS_SHARED
/* Merging a document's repeats costs a little for each token, and spares s entries for each repeat.
 * A short document has too few of them. See "merged repeats" in benchmarks/crossings.py. */
#define MIN_MERGED_TOKENS 32
/* In a row that needs no sort, an entry costs less, so merging pays only from this s on. See
 * "merged repeats, dense sums" in the same script. */
#define MIN_MERGED_DENSE_S 8
#endif

typedef struct {
    sjl_hashing hashing;
    uint64_t salt;
    real entry_size;
    column_batch batch;
    key_set seen;
    repeat_counter *repeats; /* allocated on first use */
    bool merges;             /* whether this sample's tokens go through `repeats` */
    TYPED(sparse_row) row;
} TYPED(hasher);

static int TYPED(open_hasher)(TYPED(hasher) * self, const sjl_hashing *hashing, bool weighted,
                              const sjl_csr_buffer *out)
{
    *self = (TYPED(hasher)){
        .hashing = *hashing,
        .salt = subkey(hashing->op.seed, SUBKEY_TOKEN),
        .entry_size = TYPED(entry_size)(&hashing->op),
        .row = TYPED(open_row)(&hashing->op, weighted, true),
    };
    if (out->is_dense)
        self->row.dense_from = 0;
    return open_batch(&self->batch, &hashing->op, BATCH_KEYS, BATCH_ENTRIES);
}

static void TYPED(close_hasher)(TYPED(hasher) * self)
{
    close_batch(&self->batch);
    close_set(&self->seen);
    release(self->repeats);
    TYPED(close_row)(&self->row);
}

/* Adds the keys that wait in `repeats` to the row, each distinct one with its count as weight. */
static int TYPED(add_merged_keys)(TYPED(hasher) * self)
{
    column_batch *batch = &self->batch;
    const int64_t n_distinct = merge_repeats(self->repeats);
    for (int64_t start = 0; start < n_distinct; start += batch->capacity) {
        const int64_t n_keys = MIN(batch->capacity, n_distinct - start);
        real counts[BATCH_KEYS];
        for (int64_t i = 0; i < n_keys; i++)
            counts[i] = (real)(int32_t)self->repeats->counts[start + i];
        draw_run(batch, self->repeats->keys, 0, start, n_keys);
        if (TYPED(add_to_row)(&self->row, batch->entries, batch->stride, counts, 1, n_keys))
            return SJL_NO_MEMORY;
    }
    return SJL_OK;
}

/* Decides from a sample's first tokens whether to merge its repeats. */
static int TYPED(start_merging)(TYPED(hasher) * self, int64_t n_tokens)
{
    const uint32_t s = self->row.s;
    if (s == 1 || self->hashing.distinct || n_tokens < MIN_MERGED_TOKENS ||
        (n_tokens * s >= self->row.dense_from && s < MIN_MERGED_DENSE_S))
        return SJL_OK;
    if (!self->repeats && !(self->repeats = allocate(sizeof *self->repeats)))
        return SJL_NO_MEMORY;
    self->repeats->n_keys = 0;
    self->merges = self->row.weighted = true;
    return SJL_OK;
}

static int TYPED(add_tokens_to_merge)(TYPED(hasher) * self, token_spans tokens)
{
    repeat_counter *repeats = self->repeats;
    for (int64_t start = 0, n_keys; start < tokens.n_tokens; start += n_keys) {
        if (repeats->n_keys == MAX_MERGED_KEYS && TYPED(add_merged_keys)(self))
            return SJL_NO_MEMORY;
        n_keys = MIN(MAX_MERGED_KEYS - repeats->n_keys, tokens.n_tokens - start);
        token_spans piece = {tokens.bytes, tokens.starts + start, tokens.ends + start, n_keys};
        token_keys(self->salt, piece, repeats->keys + repeats->n_keys);
        repeats->n_keys += n_keys;
    }
    return SJL_OK;
}

static int TYPED(add_tokens)(void *context, token_spans tokens)
{
    TYPED(hasher) *self = context;
    column_batch *batch = &self->batch;
    if (!self->merges && !self->row.n_keys && TYPED(start_merging)(self, tokens.n_tokens))
        return SJL_NO_MEMORY;
    if (self->merges)
        return TYPED(add_tokens_to_merge)(self, tokens);
    for (int64_t start = 0; start < tokens.n_tokens; start += batch->capacity) {
        int64_t n_keys = MIN(batch->capacity, tokens.n_tokens - start);
        token_spans piece = {tokens.bytes, tokens.starts + start, tokens.ends + start, n_keys};
        if (self->hashing.murmur) {
            murmur_entries(&batch->op, piece, batch->entries);
        } else {
            token_keys(self->salt, piece, batch->keys);
            if (self->hashing.distinct &&
                (n_keys = keep_new_keys(&self->seen, batch->keys, n_keys)) < 0)
                return SJL_NO_MEMORY;
            draw_columns(batch, n_keys);
        }
        if (TYPED(add_to_row)(&self->row, batch->entries, batch->stride, NULL, 1, n_keys))
            return SJL_NO_MEMORY;
    }
    return SJL_OK;
}

/* Returns the L1 or L2 norm of a row. The values are whole numbers, so the sums are exact and do
 * not depend on the number of lanes. */
static double TYPED(row_norm)(const real *values, int64_t n_values, int norm)
{
    typedef real narrow VECTOR(WIDE_LANES * sizeof(real));
    f64v totals[2] = {{0}};
    double total = 0;
    int64_t i = 0;
    for (; i + LANES <= n_values; i += LANES) {
        UNROLL for (int half = 0; half < 2; half++) {
            const f64v value = CONVERT(AT(narrow, values + i + half * WIDE_LANES), f64v);
            if (norm == SJL_L1)
                totals[half] += (f64v)((u64v)value << 1 >> 1);
            else
                totals[half] += value * value;
        }
    }
    for (; i < n_values; i++)
        total += norm == SJL_L1 ? fabs(values[i]) : (double)values[i] * values[i];
    for (int lane = 0; lane < WIDE_LANES; lane++)
        total += totals[0][lane] + totals[1][lane];
    return norm == SJL_L1 ? total : sqrt(total);
}

/* Returns what a row's sums are multiplied by: 1 / sqrt(s), or the inverse of their norm. */
static real TYPED(row_scale)(const TYPED(hasher) * self, const real *sums, int64_t n_sums)
{
    if (!self->hashing.norm)
        return self->entry_size;
    const double norm = TYPED(row_norm)(sums, n_sums, self->hashing.norm);
    return norm ? (real)(1 / norm) : 1;
}

/* Appends all the sums of the row, which need no sorting, and resets it for the next sample. */
static int TYPED(append_dense_row)(TYPED(hasher) * self, sjl_csr_buffer *out)
{
    TYPED(sparse_row) *row = &self->row;
    const int64_t width = row->width;
    if ((!row->dense && TYPED(make_dense)(row)) || sjl_buffer_reserve(out, 1, width + LANES))
        return SJL_NO_MEMORY;
    real *restrict sums = row->sums, *restrict values = (real *)out->data + out->nnz;
    const bool may_overflow = row->weighted && !self->merges; /* counts are finite */
    const int status = may_overflow ? TYPED(check_finite)(sums, width) : SJL_OK;
    if (self->hashing.saturate)
        for (int64_t i = 0; i < width; i++)
            sums[i] = sums[i] != 0 || !signbit(sums[i]);
    const real scale = TYPED(row_scale)(self, sums, width);
    for (int64_t i = 0; i < width; i += REAL_LANES) {
        __builtin_prefetch(values + i + 2048 / sizeof(real));
        /* Adding zero turns the -0.0 of an unused column into 0.0. */
        AT(realv, values + i) = AT(realv, sums + i) * scale + (real)0;
        AT(u32v, sums + i) = REAL_SIGNS;
    }
    row->dense = false;
    row->n_keys = 0;
    out->indptr[++out->n_rows] = out->nnz += width;
    return status;
}

static int TYPED(finish_sample)(TYPED(hasher) * self, sjl_csr_buffer *out)
{
    clear_set(&self->seen);
    if (self->merges && TYPED(add_merged_keys)(self))
        return SJL_NO_MEMORY;
    const int64_t start = out->nnz;
    const int status =
        out->is_dense ? TYPED(append_dense_row)(self, out) : TYPED(emit_row)(&self->row, out);
    if (self->merges)
        self->merges = self->row.weighted = false;
    if (FATAL(status) || out->is_dense)
        return status;
    real *values = (real *)out->data + start;
    const int64_t n_values = out->nnz - start;
    if (self->hashing.saturate)
        for (int64_t i = 0; i < n_values; i++)
            values[i] = 1;
    const real scale = TYPED(row_scale)(self, values, n_values);
    if (scale != 1)
        for (int64_t i = 0; i < n_values; i++)
            values[i] *= scale;
    return status;
}

/* Holds the columns of the projection matrix for a run of consecutive features. A run may span
 * several rows, so that even short rows fill whole SIMD vectors. */
typedef struct {
    const sjl_features *features;
    column_batch *batch;
    void *hashed; /* the hash of each name, or NULL if names are hashed as they occur */
    int64_t start, end;
    real values[BATCH_KEYS];
} TYPED(feature_run);

/* Hashes the whole list of names in advance, if the features refer to it through `name_of`, as they
 * do for tables. A name that many rows share is then hashed only once. This is skipped if the list
 * has more than twice as many names as there are features. */
static int TYPED(hash_names)(const TYPED(hasher) * self, TYPED(feature_run) * run)
{
    const sjl_features *features = run->features;
    const token_spans names = string_spans(&features->names, 0, features->names.n_strings);
    if (!features->name_of || names.n_tokens > 2 * features->indptr[features->n_rows])
        return SJL_OK;
    if (!(run->hashed = allocate(names.n_tokens * (self->hashing.murmur ? 4 : 8))))
        return SJL_NO_MEMORY;
    if (self->hashing.murmur)
        murmur_entries(&self->hashing.op, names, run->hashed);
    else
        token_keys(self->salt, names, run->hashed);
    return SJL_OK;
}

static void TYPED(draw_next_run)(const TYPED(hasher) * self, TYPED(feature_run) * run)
{
    const sjl_features *features = run->features;
    column_batch *batch = run->batch;
    const int64_t first = run->start = run->end;
    const int64_t n_keys = MIN(batch->capacity, features->indptr[features->n_rows] - first);
    const int32_t *name_of = features->name_of;
    const bool murmur = self->hashing.murmur;
    run->end += n_keys;
    if (self->row.weighted)
        for (int64_t i = 0; i < n_keys; i++)
            run->values[i] = (real)features->values[first + i];
    if (run->hashed && murmur) {
        for (int64_t i = 0; i < n_keys; i++)
            batch->entries[i] = ((const uint32_t *)run->hashed)[name_of[first + i]];
    } else if (run->hashed) {
        for (int64_t i = 0; i < n_keys; i++)
            batch->keys[i] = ((const uint64_t *)run->hashed)[name_of[first + i]];
    } else {
        uint32_t starts[BATCH_KEYS], ends[BATCH_KEYS];
        token_spans names = {features->names.bytes, starts, ends, n_keys};
        if (!name_of)
            names = string_spans(&features->names, first, n_keys);
        else
            for (int64_t i = 0; i < n_keys; i++) {
                const uint32_t *offset = features->names.offsets + name_of[first + i];
                __builtin_prefetch(names.bytes + offset[0]);
                starts[i] = offset[0], ends[i] = offset[1];
            }
        if (murmur)
            murmur_entries(&batch->op, names, batch->entries);
        else
            token_keys(self->salt, names, batch->keys);
    }
    if (!murmur)
        draw_columns(batch, n_keys);
}

INLINE int TYPED(add_features)(TYPED(hasher) * self, TYPED(feature_run) * run, int64_t row)
{
    const column_batch *batch = run->batch;
    const int64_t end = run->features->indptr[row + 1];
    for (int64_t next = run->features->indptr[row], n_keys; next < end; next += n_keys) {
        if (next == run->end)
            TYPED(draw_next_run)(self, run);
        n_keys = MIN(end, run->end) - next;
        if (TYPED(add_to_row)(&self->row, batch->entries + (next - run->start), batch->stride,
                              run->values + (next - run->start), 1, n_keys))
            return SJL_NO_MEMORY;
    }
    return SJL_OK;
}

typedef struct {
    TYPED(hasher) hasher;
    TYPED(feature_run) input;
    column_batch cross_batch;
    int64_t n_done;
    sjl_csr_buffer *out;
} TYPED(feature_job);

/* A fast path for short rows whose values are all 1, which are common in tables. Starting at `row`,
 * it sorts each row's entries within one register and appends them to `out`. Returns the first row
 * that it could not handle. */
static int64_t TYPED(hash_short_rows)(const TYPED(feature_run) * run, int64_t row,
                                      sjl_csr_buffer *out)
{
    const int64_t *indptr = run->features->indptr,
                  n_rows = MIN(run->features->n_rows, row + BATCH_KEYS);
    if (sjl_buffer_reserve(out, BATCH_KEYS, BATCH_KEYS + 2 * LANES))
        return row;
    const int64_t start = run->start, end = run->end;
    const uint32_t *entries = run->batch->entries;
    int64_t nnz = out->nnz, *row_end = out->indptr + out->n_rows;
    for (; row < n_rows && indptr[row + 1] <= end; row++) {
        const int64_t n_entries = indptr[row + 1] - indptr[row];
        if (n_entries > LANES ||
            !TYPED(write_short_row)(entries + (indptr[row] - start), (int)n_entries,
                                    out->indices + nnz, (real *)out->data + nnz))
            break;
        *++row_end = nnz += n_entries;
    }
    out->nnz = nnz, out->n_rows = row_end - out->indptr;
    return row;
}

/* Hashes the next rows of a feature_job. `crosses` holds the interaction features of those rows,
 * and its n_rows says how many rows to hash. If `crosses` is NULL, all the job's rows are
 * hashed. */
static int TYPED(hash_next_rows)(void *context, const sjl_features *crosses)
{
    TYPED(feature_job) *job = context;
    TYPED(feature_run) crossed = {crosses, &job->cross_batch};
    const sjl_features *features = job->input.features;
    int status = SJL_OK;
    const sjl_hashing *how = &job->hasher.hashing;
    const bool stores_signs = !crosses && !features->values && how->op.s == 1 && !how->norm &&
                              !how->saturate && !job->out->is_dense;
    for (int64_t i = 0; i < (crosses ? crosses : features)->n_rows && !status; i++) {
        if (stores_signs && (i = job->n_done = TYPED(hash_short_rows)(&job->input, i, job->out)) ==
                                features->n_rows)
            break;
        const int64_t row = job->n_done++, first = features->indptr[row];
        /* `distinct` is set only when each sample is a list of tokens that was built in Python.
         * Such samples have no `name_of`, so feature i simply has name i. */
        if (how->distinct)
            status =
                TYPED(add_tokens)(&job->hasher, string_spans(&features->names, first,
                                                             features->indptr[row + 1] - first));
        else
            status = TYPED(add_features)(&job->hasher, &job->input, row);
        if (!status && crosses)
            status = TYPED(add_features)(&job->hasher, &crossed, i);
        if (!status)
            status = TYPED(finish_sample)(&job->hasher, job->out);
    }
    return status;
}

/* Hashes rows of labels and all pairs of their labels, by the fast path in label_pairs.h. It
 * stops at the first group of rows that does not suit that path; job->n_done says where. */
static int TYPED(hash_label_pairs)(TYPED(feature_job) * job, const int32_t *ranks)
{
    const sjl_features *features = job->input.features;
    label_lanes *lanes = allocate(sizeof *lanes);
    if (!lanes)
        return SJL_NO_MEMORY;
    lanes->lister = (crosser){0};
    int status = SJL_OK, n_rows;
    while (!status && (n_rows = (int)MIN(features->n_rows - job->n_done, LANES)) &&
           find_labels(lanes, features, ranks, job->n_done, n_rows)) {
        hash_label_lanes(lanes, &job->hasher.hashing.op, features->names.bytes);
        for (int lane = 0; lane < n_rows && !status; lane++, job->n_done++) {
            uint32_t entries[MAX_LABELS * (MAX_LABELS + 1) / 2 + LANES];
            const int n_entries = lanes->n_labels[lane] * (lanes->n_labels[lane] + 1) / 2;
            for (int i = 0; i < n_entries; i += LANES)
                AT(u32v, entries + i) =
                    gather_32(&lanes->entries[i][lane], LANE_INDEX * VECTOR_BYTES);
            if (!(status = TYPED(add_to_row)(&job->hasher.row, entries, 0, NULL, 1, n_entries)))
                status = TYPED(finish_sample)(&job->hasher, job->out);
        }
    }
    close_crosser(&lanes->lister);
    release(lanes);
    return status;
}

static int TYPED(hash_features)(const sjl_hashing *hashing, const sjl_features *features,
                                const sjl_crosses *crosses, sjl_csr_buffer *out)
{
    TYPED(feature_job) job = {.input = {features, &job.hasher.batch}, .out = out};
    int status = TYPED(open_hasher)(&job.hasher, hashing, features->values, out);
    if (crosses)
        status |= open_batch(&job.cross_batch, &hashing->op, BATCH_KEYS, BATCH_ENTRIES);
    if (!status && crosses && !crosses->starts && hashing->murmur && !features->values)
        status = TYPED(hash_label_pairs)(&job, crosses->ranks);
    sjl_features rest = *features;
    rest.n_rows -= job.n_done, rest.indptr += job.n_done;
    job.input.end = rest.indptr[0];
    if (!status && rest.n_rows && !(status = TYPED(hash_names)(&job.hasher, &job.input)))
        status = crosses ? cross_features(&rest, crosses, TYPED(hash_next_rows), &job)
                         : TYPED(hash_next_rows)(&job, NULL);
    release(job.input.hashed);
    close_batch(&job.cross_batch);
    TYPED(close_hasher)(&job.hasher);
    return status;
}

static int TYPED(hash_documents)(const sjl_hashing *hashing, const sjl_analyzer *analyzer,
                                 const sjl_document *documents, int64_t n_documents,
                                 sjl_csr_buffer *out)
{
    TYPED(hasher) hasher;
    tokenizer tokens;
    int status = TYPED(open_hasher)(&hasher, hashing, false, out);
    status |= open_tokenizer(&tokens, analyzer, TYPED(add_tokens), &hasher);
    for (int64_t i = 0; i < n_documents && !status; i++) {
        status = emit_features(&tokens, documents + i, n_documents - i);
        if (!status)
            status = TYPED(finish_sample)(&hasher, out);
    }
    close_tokenizer(&tokens);
    TYPED(close_hasher)(&hasher);
    return status;
}
