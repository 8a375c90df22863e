/* The site's rules (docs/privacy.md), applied to each step of a job. Without rules every step passes.
 *
 * A step's error is for the site's own log, and guard_disclose gives what the master may be told of it. The
 * guard also gathers the facts of the job for the audit. One thread at a time. */
#ifndef WORKER_GUARD_H
#define WORKER_GUARD_H

#include "config/worker.h"
#include "data/privacy/row_check.h"
#include "solver/worker/task.h"
#include "worker/audit.h"

#define CAUSE_STAYS_PRIVATE "the worker is --private, so only its own log has the cause"

typedef struct guard guard_t;

guard_t *guard_new(const site_options_t *site, const char *worker_name); /* the options outlive it */
void guard_destroy(guard_t *guard);

/* Call it first for each request. True if the guard needs to see the job's every step again, from its survey
 * on. */
bool guard_begin_request(guard_t *guard, const message_t *request);

bool guard_take_notice(guard_t *guard, reader_t payload, err_t *err);
survey_t *guard_survey(guard_t *guard, shard_t *shard, const column_options_t *options, err_t *err);
encoding_t *guard_encode(guard_t *guard, shard_t *shard, const schema_t *schema, encode_mode_t mode,
                         err_t *err);

/* From then on the task, which is about these rows, fails on any choice of them that breaks a rule. */
void guard_watch_task(guard_t *guard, task_t *task, const schema_t *schema, const dataset_t *dataset);

bool guard_approve_scoring(guard_t *guard, const schema_t *schema, const dataset_t *dataset, err_t *err);
size_t guard_least_rows(const guard_t *guard); /* in a bin of scores; 0 for no limit */

err_t guard_disclose(const guard_t *guard, const err_t *cause); /* of the latest request's failure */
bool guard_has_refused(const guard_t *guard);                   /* the latest request */
const job_facts_t *guard_facts(const guard_t *guard);

#endif
