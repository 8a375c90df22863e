/* Where `daveqn setup` and `daveqn join` put a configuration and its keys, and how its daemon starts. */
#ifndef CLI_PLACE_H
#define CLI_PLACE_H

#include "common/account.h"
#include "config/options.h"

typedef struct {
    char *folder;
    bool service;    /* systemd's units read it */
    account_t owner; /* who writes there */
    int lock_fd;
    mode_t mask; /* the umask from before it was entered */
} place_t;

typedef struct {
    char *dir;
    bool start, replace;
} place_options_t;

extern const option_t place_dir_rows[];   /* --dir alone, for a place_options_t */
extern const option_t place_start_rows[]; /* the others */

/* `dir` may be NULL. Release the place after an error too. */
bool place_for_daemon(const char *dir, place_t *place, err_t *err);
bool place_for_client(const char *dir, place_t *place, err_t *err);
void place_release(place_t *place);

/* Makes the folder, acts as its owner, and keeps other commands out. Leaving is due after a failure too. */
bool place_enter(place_t *place, err_t *err);
void place_leave(place_t *place);

/* Saves the options as YAML. A file that is there already is first copied to a free name, and the user is
 * told. */
bool place_save(const char *path, const option_group_t *groups, const void *values, err_t *err);

/* Lets the user that a unit runs as read a secret key. */
bool place_hand_over(const char *path, const account_t *account, err_t *err);

/* The command that starts a daemon, for people. The caller frees. */
char *place_start_command(const place_t *place, const program_t *daemon, const char *unit,
                          const char *config);

/* Starts the unit, or else becomes the daemon and returns only on failure. Without `now`, it only says how.
 */
bool place_start(const place_t *place, const program_t *daemon, const char *unit, const char *config,
                 bool now, err_t *err);

#endif
