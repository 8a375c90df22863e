/* A set of the pieces that a pool's files are cut into. It starts zeroed, and is passed by value. */
#ifndef PROTO_PIECE_SET_H
#define PROTO_PIECE_SET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MOST_PIECES = 256, PIECE_SET_WORDS = MOST_PIECES / 64 };

typedef struct {
    uint64_t words[PIECE_SET_WORDS];
} piece_set_t;

static inline bool piece_set_has(piece_set_t set, size_t piece)
{
    return set.words[piece / 64] >> piece % 64 & 1;
}

static inline void piece_set_add(piece_set_t *set, size_t piece)
{
    set->words[piece / 64] |= UINT64_C(1) << piece % 64;
}

static inline piece_set_t piece_set_union(piece_set_t a, piece_set_t b)
{
    for (size_t i = 0; i < PIECE_SET_WORDS; i++)
        a.words[i] |= b.words[i];
    return a;
}

static inline piece_set_t piece_set_without(piece_set_t a, piece_set_t b)
{
    for (size_t i = 0; i < PIECE_SET_WORDS; i++)
        a.words[i] &= ~b.words[i];
    return a;
}

static inline size_t piece_set_count(piece_set_t set)
{
    size_t count = 0;
    for (size_t i = 0; i < PIECE_SET_WORDS; i++)
        count += (size_t)__builtin_popcountll(set.words[i]);
    return count;
}

static inline bool piece_set_within(piece_set_t part, piece_set_t whole)
{
    return piece_set_count(piece_set_without(part, whole)) == 0;
}

static inline bool piece_set_equal(piece_set_t a, piece_set_t b)
{
    return piece_set_within(a, b) && piece_set_within(b, a);
}

#endif
