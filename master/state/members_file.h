/* The file of members, which the master and the operator's commands share.
 *
 * It is replaced in one step, so reading takes no lock. A change is made under a lock on FILE.lock. A file
 * that does not exist has no members, and one that cannot be read is never written over. */
#ifndef MASTER_STATE_MEMBERS_FILE_H
#define MASTER_STATE_MEMBERS_FILE_H

#include "master/state/members.h"

typedef struct members_file members_file_t;

members_file_t *members_file_new(const char *path);
void members_file_destroy(members_file_t *file); /* takes NULL, and unlocks */

bool members_file_read(members_file_t *file, err_t *err); /* cheap if nothing changed */
members_t *members_file_content(members_file_t *file);    /* as last read; empty after an error */

typedef enum { LOCK_HELD, LOCK_BUSY, LOCK_FAILED } lock_outcome_t;

/* Never waits. With the lock held, the content is fresh, and may be changed and saved. */
lock_outcome_t members_file_lock(members_file_t *file, err_t *err);
bool members_file_save(members_file_t *file, err_t *err); /* a failure undoes the changes */
void members_file_unlock(members_file_t *file);

#endif
