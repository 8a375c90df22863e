/* The master's dealings with clients. A client has one question open at a time, and a new one replaces it.
 * The owner sets the first field, and the rest start zeroed. */
#ifndef MASTER_NET_CLIENTS_H
#define MASTER_NET_CLIENTS_H

#include "master/jobs/job_queue.h"

typedef struct {
    job_queue_t *queue;

    double opened_at;
    list_t questions; /* that could not be answered at once */
    size_t fetches;   /* under way in the background */
} clients_t;

bool clients_take(clients_t *clients, peer_t *client,
                  const message_t *message); /* false if it is no question */
void clients_forget(clients_t *clients, const peer_t *client);
bool clients_is_serving(const clients_t *clients, const peer_t *client);

/* Answers what can be answered now. With `ticked`, it also tells waiting clients how their jobs are doing. */
void clients_advance(clients_t *clients, bool ticked);
void clients_release(clients_t *clients); /* when no fetch is under way */

json_t *clients_status(const clients_t *clients, size_t most_ended);

#endif
