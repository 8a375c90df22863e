/* How far a fit has come, and how it ended. */
#ifndef SOLVER_MASTER_REPORT_H
#define SOLVER_MASTER_REPORT_H

#include <stddef.h>
#include <stdint.h>

#include "common/err.h"
#include "common/limits.h"

typedef enum {
    FIT_RUNNING,
    FIT_CONVERGED,
    FIT_MAX_PASSES, /* stopped at the limit, with a best point */
    FIT_STALLED,    /* rounding stopped progress before the gap was proved; there is a best point */
    FIT_FAILED,     /* there is no model; the report's message says why */
} fit_status_t;

/* One value of a list of penalties. The holdout counts as a single fold. */
typedef struct {
    double l2, l1;
    double objective, nonzero; /* of its fit on all rows, or under a holdout on the rest; NaN until then */
    double passes;
    bool converged; /* in every fold */

    /* Over the folds that have scored it so far, each counting by its rows' weight. */
    uint32_t folds;
    double heldout_mass, heldout_loss, heldout_squares; /* the last is the mean square about the loss */
} fit_score_t;

enum { FIT_NOTES = 3 };

/* Plain data, so it can be copied. */
typedef struct {
    fit_status_t status;
    char message[sizeof(((err_t *)0)->message)];
    char method[16], curvature[16]; /* as chosen; empty until then, or when the method has no curvature */
    double l2, l1;                  /* of the solve under way */
    double objective;               /* exact at fit_point over this fit's shards; NaN until the first check */
    double gradient_norm, gap;      /* there too; gap is the relative gap proved so far, or infinite */
    double passes;
    uint64_t updates, epochs, anchors;
    uint64_t checks; /* grows whenever objective was measured anew: the time for a row of a trace */
    size_t note_count;
    char notes[FIT_NOTES][sizeof(((err_t *)0)->message)]; /* on the model, from the last solve */
    double top_l1;                                        /* where the path begins; 0 until that is known */
    size_t trials;                                        /* the fits of the walk that are done (walk.h) */
    bool has_chosen;                                      /* among the scores */
    size_t score_count;
    fit_score_t scores[LIMIT_PENALTIES];
} fit_report_t;

#endif
