/* Answers clients. A client has one question open at a time, and a new one replaces it. */
#ifndef MASTER_NET_CLIENTS_H
#define MASTER_NET_CLIENTS_H

#include "master/jobs/job_queue.h"

typedef struct clients clients_t;

clients_t *clients_new(job_queue_t *queue);      /* the queue outlives it */
void clients_destroy(clients_t *clients);        /* when it is not busy */
bool clients_are_busy(const clients_t *clients); /* a model is being fetched in the background */

bool clients_take(clients_t *clients, peer_t *client,
                  const message_t *message); /* false if it is no question */
void clients_forget(clients_t *clients, const peer_t *client);
bool clients_is_serving(const clients_t *clients, const peer_t *client);

/* Answers what can be answered now. With `ticked`, it also tells waiting clients how their jobs are doing. */
void clients_advance(clients_t *clients, bool ticked);

json_t *clients_status(const clients_t *clients, size_t most_ended);

#endif
