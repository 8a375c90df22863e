/* The pairs of features that have much of their curvature in the same rows. An overlap is about the cosine
 * between their columns, with rows weighted by curvature. Workers find them, and the master adds them up. */
#ifndef SOLVER_OVERLAPS_H
#define SOLVER_OVERLAPS_H

#include "solver/packing.h"

enum { SENT_OVERLAPS = 8 }; /* the most in an answer, for each of the shard's features */

/* Pairs with less cost L-BFGS few rounds, and would join most features into groups. */
static const double LEAST_OVERLAP = 0.3;

typedef struct {
    uint32_t first, second; /* the first is the lower */
    float amount;
} overlap_t;

typedef struct {
    size_t count, room;
    overlap_t *at;
} overlap_list_t;

/* A full list takes no more. */
static inline void overlap_list_add(overlap_list_t *list, uint32_t one, uint32_t other, float amount)
{
    if (list->count < list->room)
        list->at[list->count++] = (overlap_t){one < other ? one : other, one < other ? other : one, amount};
}

/* Leaves one sum for each pair, if it reaches `least`. When memory runs out, it leaves nothing. */
void overlap_list_merge(overlap_list_t *list, size_t features, double least);

void overlap_list_write(const overlap_list_t *list, size_t features, writer_t *out);

/* As they lie in a message. */
typedef struct {
    size_t count;
    const uint8_t *bytes;
} packed_overlaps_t;

packed_overlaps_t get_overlaps(reader_t *in, size_t features); /* a pair that cannot be fails the reader */

/* Adds a shard's, under the numbers that its features have in `places`. It adds none when memory runs out.
 * The caller frees `at`. */
void overlap_list_extend(overlap_list_t *list, packed_overlaps_t more, const feature_list_t *places);

#endif
