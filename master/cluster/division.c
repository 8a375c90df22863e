#include "master/cluster/division.h"

#include <math.h>

#include "common/alloc.h"

double division_bytes(const piece_sizes_t *sizes, piece_set_t set)
{
    double bytes = 0;
    for (size_t piece = 0; piece < sizes->count; piece++)
        bytes += piece_set_has(set, piece) ? sizes->bytes[piece] : 0;
    return bytes;
}

static bool can_take(const claimant_t *claimant, size_t piece, double bytes)
{
    return claimant->load + bytes <= claimant->capacity &&
           (claimant->can_load || piece_set_has(claimant->held, piece));
}

static void give(claimant_t *claimant, size_t piece, double bytes, piece_set_t *given)
{
    piece_set_add(&claimant->share, piece);
    piece_set_add(given, piece);
    claimant->load += bytes;
}

/* Each piece that is left goes to the claimant that would be through with it first. */
static bool deal(const piece_sizes_t *sizes, claimant_t *claimants, size_t count, piece_set_t given)
{
    for (size_t piece = 0; piece < sizes->count; piece++) {
        if (piece_set_has(given, piece))
            continue;
        double bytes = sizes->bytes[piece], soonest = INFINITY;
        claimant_t *taker = NULL;
        for (claimant_t *claimant = claimants; claimant < claimants + count; claimant++) {
            double through_at = (claimant->load + bytes) / claimant->speed;
            if (through_at < soonest && can_take(claimant, piece, bytes)) {
                soonest = through_at;
                taker = claimant;
            }
        }
        if (!taker)
            return false;
        give(taker, piece, bytes, &given);
    }
    return true;
}

/* It keeps a piece of which more than half is within its quota. */
static void keep(const piece_sizes_t *sizes, claimant_t *claimant, piece_set_t own, double quota,
                 piece_set_t *given)
{
    for (size_t piece = 0; piece < sizes->count; piece++) {
        double bytes = sizes->bytes[piece];
        if (piece_set_has(own, piece) && !piece_set_has(*given, piece) &&
            claimant->load + bytes / 2 < quota && can_take(claimant, piece, bytes))
            give(claimant, piece, bytes, given);
    }
}

static void clear_shares(claimant_t *claimants, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        claimants[i].share = (piece_set_t){0};
        claimants[i].load = 0;
    }
}

/* A deal from scratch gives the quotas. Each then keeps its own pieces up to its quota, and the rest are
 * dealt. Where room is tight, that may fail though the deal from scratch did not. */
bool division_make(const piece_sizes_t *sizes, claimant_t *claimants, size_t count)
{
    clear_shares(claimants, count);
    bool dealt = deal(sizes, claimants, count, (piece_set_t){0});
    claimant_t *fresh = must_copy(claimants, count, sizeof *claimants);
    piece_set_t given = {0};
    clear_shares(claimants, count);
    for (size_t i = 0; i < count; i++)
        keep(sizes, &claimants[i], claimants[i].promised, dealt ? fresh[i].load : INFINITY, &given);
    for (size_t i = 0; i < count; i++)
        keep(sizes, &claimants[i], claimants[i].held, dealt ? fresh[i].load : INFINITY, &given);
    bool kept = deal(sizes, claimants, count, given);
    for (size_t i = 0; i < count && !kept; i++)
        claimants[i] = fresh[i];
    free(fresh);
    return kept || dealt;
}
