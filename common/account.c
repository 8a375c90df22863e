#include "common/account.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"

enum { ENTRY_BYTES = 16 << 10 }; /* far more than a line of the password file */

static account_t account_of(const struct passwd *entry)
{
    account_t account = {.uid = entry->pw_uid, .gid = entry->pw_gid};
    snprintf(account.name, sizeof account.name, "%s", entry->pw_name);
    snprintf(account.home, sizeof account.home, "%s", entry->pw_dir);
    return account;
}

account_t account_of_owner(uid_t uid, gid_t gid)
{
    struct passwd entry, *found = NULL;
    char room[ENTRY_BYTES];
    getpwuid_r(uid, &entry, room, sizeof room, &found);
    return found ? account_of(found) : (account_t){.uid = uid, .gid = gid};
}

account_t account_own(void)
{
    return account_of_owner(getuid(), getgid());
}

bool account_named(const char *name, account_t *account)
{
    struct passwd entry, *found = NULL;
    char room[ENTRY_BYTES];
    getpwnam_r(name, &entry, room, sizeof room, &found);
    if (found)
        *account = account_of(found);
    return found != NULL;
}

bool account_behind_sudo(account_t *account)
{
    const char *name = getenv("SUDO_USER");
    return getuid() == 0 && name && account_named(name, account) && account->uid != 0;
}

static bool take_groups(const account_t *account)
{
    return (*account->name ? initgroups(account->name, account->gid) : setgroups(0, NULL)) == 0;
}

bool account_enter(const account_t *account, err_t *err)
{
    if (getuid() != 0 || account->uid == 0)
        return true;
    return (take_groups(account) && setegid(account->gid) == 0 && seteuid(account->uid) == 0) ||
           err_fail(err, "cannot act as user %u: %s", (unsigned)account->uid, strerror(errno));
}

void account_leave(void)
{
    if (getuid() != 0 || (geteuid() == 0 && getegid() == getgid()))
        return;
    if (seteuid(0) != 0 || setegid(getgid()) != 0)
        abort(); /* the kernel always allows a return to the real ids */
    account_t own = account_own();
    take_groups(&own);
}
