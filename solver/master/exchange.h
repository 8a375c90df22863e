/* The synchronous rounds of the wide methods. Each worker is sent, and answers for, only the features that
 * its rows hold, so a round costs the master no more than the sum of those.
 *
 * Vectors here are tables: each feature's outputs together, and the intercepts after the last feature. */
#ifndef SOLVER_MASTER_EXCHANGE_H
#define SOLVER_MASTER_EXCHANGE_H

#include "solver/master/arrow.h"
#include "solver/master/common_block.h"
#include "solver/master/groups.h"
#include "solver/master/solve.h"

/* Some features, a point on them, and what the last round summed there. The sums leave out the penalty. */
typedef struct {
    feature_view_t code;
    size_t features, outputs, size;
    feature_list_t *places; /* for each shard, where its own features are among these */
    double *factors;        /* a table of the problem's, or NULL */
    double largest;         /* no value of theirs has a greater size */
    double *point;
    brief_t *step; /* the last change of the point, for MOVE_BY_STEP */
    double loss;   /* infinite after an overflow */
    double *gradient, *firsts, *seconds;
    bool reported; /* the gradient is the sum of all that the workers have reported */
} view_t;

/* What an entry of a table pays, if it is a weight. */
static inline penalty_t view_penalty_on(const view_t *view, penalty_t penalty, size_t at)
{
    return view->factors ? penalty_times(penalty, view->factors[at]) : penalty;
}

typedef struct {
    view_t *view; /* NULL in the first round, which asks for the workers' features */
    move_form_t move;
    sums_choice_t sums;
    bool brief;            /* the answers are rounded; it is cleared where that cannot be */
    arrow_t *arrow;        /* takes the sums for SUMS_ARROW */
    common_block_t *block; /* for SUMS_BLOCK */
    groups_t *groups;      /* and for SUMS_OVERLAPS and SUMS_GROUPS */
    const float *inverses; /* of the curvatures, for SUMS_OVERLAPS; 0 leaves a feature out */
} round_t;

typedef struct {
    solve_t *solve;
    view_t whole, focus;
    feature_list_t *selections; /* for each shard, the focus in its own numbers, until it has been told */
    bool *in_head;              /* the union of the shards' heads; NULL if any has none */
    round_t round;
    bool *asked;
    size_t missing;
    probe_t probe; /* the whole view in the solve's layout, after exchange_probe */
    moments_t *scales;
} wide_exchange_t;

/* These two fail the solve when memory runs out. Release the exchange either way. */
bool exchange_init(wide_exchange_t *exchange, solve_t *solve);
bool exchange_focus(wide_exchange_t *exchange, const feature_list_t *features);
void exchange_release(wide_exchange_t *exchange);

void exchange_open(wide_exchange_t *exchange, round_t round);
/* An exact round on the whole view. It sums the arrow, or the moments if that is NULL. */
void exchange_open_at_best(wide_exchange_t *exchange, arrow_t *arrow);
bool exchange_request(wide_exchange_t *exchange, size_t shard, writer_t *out);
bool exchange_reply(wide_exchange_t *exchange, size_t shard, reader_t *in); /* true when it ends the round */

/* The whole view's last round, with the l2 penalty. Only an exact round may be judged. */
const probe_t *exchange_probe(wide_exchange_t *exchange);
void exchange_set_scales(wide_exchange_t *exchange); /* the solve's, from the whole view's last moments */

#endif
