/* A whole fit inside one process: it surveys the shards, settles the schema, and passes messages between the
 * fit (master/fit.h) and a task (worker/task.h) for each shard, just as the daemons do over a network.
 *
 * It uses no socket, child process or signal handler, and never prints or exits. Separate calls may run on
 * separate threads, with separate shards and teams. The caller sets OpenBLAS's number of threads. */
#ifndef SOLVER_ENGINE_ENGINE_H
#define SOLVER_ENGINE_ENGINE_H

#include "data/shard.h"
#include "model/model.h"
#include "solver/master/fit.h"

typedef enum { ENGINE_ANY_MODEL, ENGINE_CLASSIFIER, ENGINE_REGRESSION } engine_purpose_t;

/* All that it points to is borrowed for the call. */
typedef struct {
    shard_t *const *shards;
    size_t shard_count; /* at least 1 */
    const column_options_t *columns;
    const char *loss;         /* NULL: chosen from the labels */
    engine_purpose_t purpose; /* narrows that choice, and refuses a loss of the other kind */
    const fit_settings_t *settings;
    const model_t *start; /* or NULL */
    team_t *team;
    uint64_t memory; /* bytes that the fit may take beside the rows */

    /* If set, it is called after each round. Returning false stops the fit at its best point so far. */
    bool (*go_on)(void *context, const fit_report_t *report);
    void *context;
} engine_job_t;

/* The best model, which the caller destroys. Only a report whose status is FIT_CONVERGED vouches for it; the
 * status stays FIT_RUNNING if `go_on` stopped the fit. */
model_t *engine_fit(const engine_job_t *job, fit_report_t *report, err_t *err);

#endif
