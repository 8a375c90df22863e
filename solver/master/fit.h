/* A fit: the master's half of all the numerical work of one job over one fixed set of shards.
 *
 * It takes replies and returns requests, with no socket, clock or file. Each shard has at most one request
 * outstanding, and the caller delivers each request and its reply exactly once, to the same task
 * (solver/worker/task.h). When a worker is replaced or the shards change, the caller makes a new fit and
 * new tasks, from the old fit's point and report. A fit is used by one thread at a time. */
#ifndef SOLVER_MASTER_FIT_H
#define SOLVER_MASTER_FIT_H

#include "model/model.h"
#include "solver/master/lessons.h"
#include "solver/master/report.h"
#include "solver/settings.h"

typedef struct fit fit_t;

typedef struct {
    const fit_settings_t *settings; /* outlives the fit */
    const schema_t *schema;         /* outlives the fit */
    size_t shards;
    const double *start;        /* laid out as model_t's point; NULL for zero */
    const fit_report_t *resume; /* counters and scores to go on from, or NULL */
    uint64_t memory;            /* bytes that the fit may take */
    uint64_t capabilities;      /* those that every task has */
    lessons_t *lessons;         /* outlive the fit, which uses them and leaves its own; may be NULL */
} fit_setup_t;

fit_t *fit_new(const fit_setup_t *setup, err_t *err);
void fit_destroy(fit_t *fit);

/* Appends the next request for a shard that has none outstanding, or returns false if it should wait,
 * or if the fit has ended.
 * Ask for every such shard after fit_new and after each reply, starting with the shard that replied. */
bool fit_request(fit_t *fit, size_t shard, writer_t *request);

/* The shard whose reply must be delivered next, or -1 if any may be. A synchronous fit takes replies in the
 * order of its requests, so that its arithmetic does not depend on timing. */
ptrdiff_t fit_awaited_shard(const fit_t *fit);

/* The time at which the first requests go out, and then that at which the next reply arrived, in seconds. It
 * tells the fit how fast each shard and its link are. */
void fit_set_time(fit_t *fit, double now);

/* False means that the reply was malformed and changed nothing: drop that worker. */
bool fit_reply(fit_t *fit, size_t shard, reader_t *reply, err_t *err);

/* Whether every call is brief enough for an event loop. If not, make them on another thread. */
bool fit_is_light(const fit_t *fit);

const fit_report_t *fit_report(const fit_t *fit);
const double *fit_point(const fit_t *fit);        /* the best so far, laid out as model_t's point */
model_t *fit_model(const fit_t *fit, err_t *err); /* a copy of that point, with its schema and penalty */

#endif
