/* Whether a worker that is about to be set up can get at its files, and what its systemd unit needs for that.
 * This is settled before the token is spent. */
#ifndef CLI_WORKER_ACCESS_H
#define CLI_WORKER_ACCESS_H

#include "common/account.h"
#include "config/worker.h"

bool worker_access_check(const worker_options_t *options,
                         err_t *err); /* for a worker that we run ourselves */

/* Picks the user that the unit runs as: `user` unless that is NULL, and otherwise the first of daveqn and the
 * caller of sudo who can read the rows and write the audit. No file's mode is changed. */
bool worker_access_choose(const worker_options_t *options, const char *user, account_t *account, err_t *err);

/* Opens the unit's sandbox as far as those files need. */
bool worker_access_grant(const worker_options_t *options, const account_t *account, const char *unit,
                         err_t *err);

#endif
