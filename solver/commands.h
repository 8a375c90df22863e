/* What a fit can ask of a task. A request is a sequence of commands, and its reply is their answers in the
 * same order. docs/solver-messages.md gives the bytes. */
#ifndef SOLVER_COMMANDS_H
#define SOLVER_COMMANDS_H

#include <stddef.h>
#include <stdint.h>

typedef enum {
    COMMAND_SETUP = 1,  /* the loss, sizes and row weights; answers with facts about the shard */
    COMMAND_OBJECTIVE,  /* the penalties, and which rows count */
    COMMAND_EVALUATE,   /* the value and gradient at a point */
    COMMAND_MEASURE,    /* the same, with the curvature there */
    COMMAND_CONFUSION,  /* which classes the last evaluated point confuses */
    COMMAND_QN_RESTART, /* a new B0, centred on the last evaluated point */
    COMMAND_QN_UPDATE,
    COMMAND_RPG_RESTART,
    COMMAND_RPG_STEPS,
    COMMAND_DANE_SOLVE,
    /* These need CAPABILITY_EXACT_CHECK. */
    COMMAND_EXPAND,     /* the loss to second order, from every row */
    COMMAND_TRY_STEP,   /* the loss along a line from the expanded point */
    COMMAND_REPEATABLE, /* from now on, sum in an order that does not depend on timing */
    /* These need CAPABILITY_WIDE. */
    COMMAND_LOCALISE, /* copy the rows onto their own features, and list those */
    COMMAND_FOCUS,    /* a second copy, with only some of them */
    COMMAND_MOVE,     /* the sums at a new point on either copy's features */
    COMMAND_DUAL_STEPS,
    COMMAND_PAD = 32, /* a reply of a given size, to time the link; it needs CAPABILITY_EXACT_CHECK */
    COMMAND_QN_TERMS, /* terms to add to a new B0; it needs that too */
    /* These need CAPABILITY_SELECTION. */
    COMMAND_FOLDS = 40, /* deal the rows into folds, and weigh each */
    COMMAND_FOLD,       /* which one is held out */
    COMMAND_SCORE,      /* the loss alone */
    COMMAND_SPREADS,    /* the features' means and variances */
    COMMAND_FACTORS,    /* what each feature's penalty is multiplied by */
    /* These need CAPABILITY_INFERENCE. */
    COMMAND_LIKELIHOOD = 48, /* the sums that no weight changes */
    COMMAND_NULL_MODEL,      /* the loss of intercepts alone */
    COMMAND_INFORMATION,     /* the gradient, and the rows' outer products */
    COMMAND_LIST_CLUSTERS,
    COMMAND_SUM_CLUSTERS,    /* the gradient of each of some clusters */
    COMMAND_SQUARE_CLUSTERS, /* the outer products of the other clusters' gradients */
    COMMAND_THETA = 56,      /* the likelihood's derivatives in theta; it needs CAPABILITY_MODELS */
    COMMAND_COUNT,
} solver_command_t;

enum { MOST_PADDING = 1 << 20 };   /* bytes */
enum { MOST_FREE_COLUMNS = 1024 }; /* whose covariances COMMAND_SPREADS gives */
enum { MOST_STEP_LENGTHS = 32 };   /* in one COMMAND_TRY_STEP */

typedef enum { ROWS_ALL, ROWS_TRAINING, ROWS_HELD_OUT } row_choice_t;

/* The arguments of COMMAND_MOVE. The later choices of sums include the first two. */
typedef enum { VIEW_WHOLE, VIEW_FOCUS, VIEW_COUNT } feature_view_t;
typedef enum { MOVE_TO_ZERO, MOVE_TO_POINT, MOVE_BY_STEP } move_form_t;
typedef enum {
    SUMS_GRADIENT,
    SUMS_MOMENTS,
    SUMS_ARROW,
    SUMS_BLOCK,
    SUMS_OVERLAPS,
    SUMS_GROUPS
} sums_choice_t;
enum { ARROW_MOST_HEAD = 1024 }; /* features; factoring more takes longer than the passes that it saves */

/* A feature's seat is its group's number times GROUP_SEATS, plus its position there. */
enum { GROUP_SEATS = 32, MOST_GROUPS = UINT32_MAX / GROUP_SEATS };
static const uint32_t NO_SEAT = UINT32_MAX;

static inline size_t group_products(size_t members)
{
    return members * (members - 1) / 2;
}

/* The first byte of an evaluation's answer. Nothing follows an overflow. */
typedef enum { ANSWER_OVERFLOW, ANSWER_FINITE } answer_t;

#endif
