/* The master that is set up on this machine, as its operator's commands see it: through its files. They work
 * whether or not it runs, for whoever may write those files. */
#ifndef CLI_OWN_MASTER_H
#define CLI_OWN_MASTER_H

#include "config/master.h"
#include "master/state/members.h"

#define MASTER_FILE "master.yaml"

/* Fills zeroed options, which must be released after an error too. */
bool own_master_read(const char *path, master_options_t *options, err_t *err);

/* The same from the master's folder, where `dir` may be NULL. It fails unless the master has keys. */
bool own_master_find(const char *dir, bool needs_members, master_options_t *options, err_t *err);

/* Calls `change` with the file of members locked, and saves the result if it succeeds. */
typedef bool members_change_t(members_t *members, int64_t now, void *context, err_t *err);
bool own_master_change(const master_options_t *options, members_change_t *change, void *context, err_t *err);

/* Writes an address for a token. `given` is an endpoint, a host, or NULL for the host that the master listens
 * on. `anywhere` stands in for that if it listens on every interface. */
bool own_master_address(const master_options_t *options, const char *given, const char *anywhere,
                        char address[static TOKEN_ADDRESS_BYTES], err_t *err);

/* Records an invitation with the token's role and name, and completes the token but for its addresses. */
bool own_master_invite(const master_options_t *options, double seconds, join_token_t *token, err_t *err);

#endif
