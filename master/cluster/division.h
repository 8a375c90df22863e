/* Divides a pool's pieces among its members, so that they end a pass together and few pieces move. */
#ifndef MASTER_CLUSTER_DIVISION_H
#define MASTER_CLUSTER_DIVISION_H

#include "proto/piece_set.h"

/* The memory of a piece also stands for the work of a pass over it. */
typedef struct {
    size_t count;
    double bytes[MOST_PIECES]; /* each above 0 */
} piece_sizes_t;

typedef struct {
    double speed;    /* bytes a second */
    double capacity; /* bytes */
    bool can_load;   /* otherwise it takes only what it holds */
    piece_set_t held, promised;
    piece_set_t share; /* the result */
    double load;       /* its bytes */
} claimant_t;

/* Gives every piece to exactly one claimant, or returns false if they lack the room. */
bool division_make(const piece_sizes_t *sizes, claimant_t *claimants, size_t count);

double division_bytes(const piece_sizes_t *sizes, piece_set_t set);

#endif
