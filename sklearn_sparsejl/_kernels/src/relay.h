/* Lets threads fill one CSR buffer together, when its size has a known bound.
 *
 * Where a row goes depends on all the rows before it, so each thread computes a piece
 * aside and copies it into place. That copy is cheap only while the piece is in cache,
 * and pieces so small are too many to hand out from Python. */
#include <sched.h>

#define HUGE_PAGE (2 << 20)

/* The number of the next piece, or -1. Whoever takes one must call place_piece. */
static int64_t take_piece(sjl_relay *relay)
{
    int64_t piece = __atomic_fetch_add(&relay->n_taken, 1, __ATOMIC_RELAXED);
    return piece < relay->n_pieces ? piece : -1;
}

/* Copies a piece. Threads that reached a fresh huge page together would each clear one,
 * so whoever enters a page also faults in one further on. */
static void copy_piece(char *array, size_t capacity, size_t offset, const void *piece, size_t n_bytes)
{
    if (n_bytes)
        memcpy(array + offset, piece, n_bytes);
    size_t ahead = offset + n_bytes + 2 * HUGE_PAGE;
    if ((offset + n_bytes) / HUGE_PAGE != offset / HUGE_PAGE && ahead < capacity)
        __atomic_fetch_or(array + ahead, 0, __ATOMIC_RELAXED);
}

/* Waits only until the piece before has been computed, not until it has been copied. */
static void place_piece(sjl_relay *relay, int64_t piece, sjl_csr_buffer *rows, sjl_csr_buffer *out)
{
    while (__atomic_load_n(&relay->n_placed, __ATOMIC_ACQUIRE) != piece)
        sched_yield();
    const int64_t first_row = out->n_rows, start = out->nnz;
    out->n_rows += rows->n_rows;
    out->nnz += rows->nnz;
    __atomic_store_n(&relay->n_placed, piece + 1, __ATOMIC_RELEASE);

    for (int64_t i = 1; i <= rows->n_rows; i++)
        out->indptr[first_row + i] = start + rows->indptr[i];
    const size_t item = out->item_size, index = sizeof *out->indices;
    copy_piece(out->data, out->capacity * item, start * item, rows->data, rows->nnz * item);
    copy_piece((char *)out->indices, out->capacity * index, start * index, rows->indices, rows->nnz * index);
    rows->n_rows = rows->nnz = 0;
}
