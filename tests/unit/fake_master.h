/* A master's socket in a folder of its own, through which a test speaks for the master. */
#ifndef TESTS_UNIT_FAKE_MASTER_H
#define TESTS_UNIT_FAKE_MASTER_H

#include "proto/wire.h"

typedef struct fake_master fake_master_t;

fake_master_t *fake_master_new(void);
void fake_master_destroy(fake_master_t *master);
char *fake_master_endpoint(fake_master_t *master);

/* Welcomes a HELLO, skips heartbeats, and returns the next message, borrowed until the call after. */
const message_t *fake_master_receive(fake_master_t *master);
void fake_master_send(fake_master_t *master, const message_t *message); /* to whoever spoke last */

#endif
