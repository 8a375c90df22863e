/* The master's dealings with clients. A client has one question open at a time, and a new one replaces it.
 * The owner sets the first field, and the rest start zeroed. */
#ifndef MASTER_NET_CLIENTS_H
#define MASTER_NET_CLIENTS_H

#include "master/jobs/job_queue.h"

typedef struct {
    ledger_t *ledger;

    double opened_at;
    list_t questions; /* that could not be answered at once */
    size_t fetches;   /* under way in the background */
} desk_t;

bool desk_take(desk_t *desk, peer_t *client, const message_t *message); /* false if it is no question */
void desk_forget(desk_t *desk, const peer_t *client);
bool desk_is_serving(const desk_t *desk, const peer_t *client);

/* Answers what can be answered now. With `ticked`, it also tells waiting clients how their jobs are doing. */
void desk_advance(desk_t *desk, bool ticked);
void desk_release(desk_t *desk); /* when no fetch is under way */

json_t *desk_status(const desk_t *desk, size_t most_ended);

#endif
