/* The work behind a worker's replies: it surveys the shard, encodes it and steps the solver's task, or
 * scores a model, all through the site's guard. A job that starts over asks for the same survey and encoding
 * again, so both are kept until a release. One thread at a time. */
#ifndef WORKER_RESPONDER_H
#define WORKER_RESPONDER_H

#include "worker/guard.h"
#include "worker/holding.h"

typedef struct responder responder_t;

/* The shard, the team and the guard outlive the responder. */
responder_t *responder_new(shard_t *shard, team_t *team, guard_t *guard, uint64_t (*free_memory)(void));
/* For a member of a pool, whose shard is the pieces that each run names. */
responder_t *responder_of_holding(const holding_t *holding, guard_t *guard, uint64_t (*free_memory)(void));
void responder_destroy(responder_t *responder);

/* Appends the payload of the reply to a request. */
bool responder_answer(responder_t *responder, const message_t *request, writer_t *reply, err_t *err);

double responder_rows_swept(const responder_t *responder); /* by the latest answer */

void responder_release(responder_t *responder); /* frees all that was kept for a job */

#endif
