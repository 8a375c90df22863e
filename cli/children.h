/* The daemons that `daveqn train` starts, and the private folder that holds their socket.
 *
 * Neither outlives this process, however it ends: the kernel kills the daemons, and a small process that
 * waits for them all removes the folder. Each has its own process group, so Ctrl-C reaches only us. */
#ifndef CLI_CHILDREN_H
#define CLI_CHILDREN_H

#include "config/options.h"

typedef struct children children_t;

children_t *children_new(err_t *err);
const char *children_endpoint(const children_t *children); /* no other user can reach it */

/* Runs a program from beside our own, or else from PATH. `role` names it in errors. */
bool children_start(children_t *children, const char *program, const char *role, names_t arguments,
                    err_t *err);

/* Fails, with the daemon's own last words where it had any, once one of them has ended. */
bool children_check(children_t *children, err_t *err);

void children_kill(children_t *children);    /* returns at once */
void children_destroy(children_t *children); /* kills them, and returns when nothing is left; takes NULL */

#endif
