/* A fit: the master's half of all the numerical work of one job over one fixed set of shards.
 *
 * It takes replies and returns requests, with no socket, clock or file. Each shard has at most one request
 * outstanding, and the caller delivers each request and its reply exactly once, to the same task
 * (solver/worker/task.h). When a worker is replaced or the shards change, the caller makes a new fit and
 * new tasks, from the old fit's point and report. A fit is used by one thread at a time. */
#ifndef SOLVER_MASTER_FIT_H
#define SOLVER_MASTER_FIT_H

#include "common/limits.h"
#include "model/model.h"
#include "solver/settings.h"

typedef struct fit fit_t;

typedef enum {
    FIT_RUNNING,
    FIT_CONVERGED,
    FIT_MAX_PASSES, /* stopped at the limit, with a best point */
    FIT_STALLED,    /* rounding stopped progress before the gap was proved; there is a best point */
    FIT_FAILED,     /* there is no model; the report's message says why */
} fit_status_t;

/* One value of a list of l2. */
typedef struct {
    double l2, objective, heldout_loss, passes;
    bool converged;
} fit_score_t;

/* Plain data, so it can be copied. */
typedef struct {
    fit_status_t status;
    char message[sizeof(((err_t *)0)->message)];
    char method[16], curvature[16]; /* as chosen; empty until then, or when the method has no curvature */
    double l2;                      /* of the solve under way */
    double objective;               /* exact at fit_point over this fit's shards; NaN until the first check */
    double gradient_norm, gap;      /* there too; gap bounds the relative gap from above */
    double passes;
    uint64_t updates, epochs, anchors;
    uint64_t checks; /* grows whenever objective was measured anew: the time for a row of a trace */
    size_t score_count;
    fit_score_t scores[LIMIT_PENALTIES];
} fit_report_t;

typedef struct {
    const fit_settings_t *settings; /* outlives the fit */
    const schema_t *schema;         /* outlives the fit */
    size_t shards;
    const double *start;        /* laid out as model_t's point; NULL for zero */
    const fit_report_t *resume; /* counters and scores to go on from, or NULL */
    uint64_t memory;            /* bytes that the fit may take */
    uint64_t capabilities;      /* those that every task has */
} fit_setup_t;

fit_t *fit_new(const fit_setup_t *setup, err_t *err);
void fit_destroy(fit_t *fit);

/* Appends the next request for a shard that has none outstanding, or returns false if it should wait,
 * or if the fit has ended.
 * Ask for every such shard after fit_new and after each reply, starting with the shard that replied. */
bool fit_request(fit_t *fit, size_t shard, writer_t *request);

/* The time at which the next reply arrived, in seconds. It tells the fit how fast each shard is. */
void fit_set_time(fit_t *fit, double now);

/* False means that the reply was malformed and changed nothing: drop that worker. */
bool fit_reply(fit_t *fit, size_t shard, reader_t *reply, err_t *err);

/* Whether every call is brief enough for an event loop. If not, make them on another thread. */
bool fit_is_light(const fit_t *fit);

const fit_report_t *fit_report(const fit_t *fit);
const double *fit_point(const fit_t *fit);        /* the best so far, laid out as model_t's point */
model_t *fit_model(const fit_t *fit, err_t *err); /* a copy of that point, with its schema and penalty */

#endif
