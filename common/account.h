/* The machine's users. A command under sudo works in another user's folder as that user, so that what it
 * makes there is theirs, and no link there can lead it to a file that they could not write. */
#ifndef COMMON_ACCOUNT_H
#define COMMON_ACCOUNT_H

#include <linux/limits.h>
#include <sys/types.h>

#include "common/err.h"

typedef struct {
    uid_t uid;
    gid_t gid;
    char name[256], home[PATH_MAX]; /* empty if the system does not list the user */
} account_t;

account_t account_own(void);
account_t account_of_owner(uid_t uid, gid_t gid);
bool account_named(const char *name, account_t *account);
bool account_behind_sudo(account_t *account); /* false unless we are root through another user's sudo */

/* For one thread, and not nested. Without root, these do nothing. Leaving is due after a failure too. */
bool account_enter(const account_t *account, err_t *err);
void account_leave(void);

#endif
