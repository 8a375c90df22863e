/* A command that writes a daemon's configuration takes the daemon's options, straight from its tables. */
#ifndef CONFIG_BORROW_H
#define CONFIG_BORROW_H

#include "config/options.h"

enum { MOST_GROUPS = 12 }; /* of such a command, with the row of zeros */

/* Appends the daemon's groups to the command's, for values at `offset` in its target. It leaves out the
 * options that the command has already, and those in `left_out`, which ends with NULL. The copies last for
 * ever. */
void options_borrow(option_group_t command[static MOST_GROUPS], const option_group_t *daemon, size_t offset,
                    const char *const *left_out);

/* Makes every option that names a file or folder independent of the current folder. */
bool options_make_absolute(const option_group_t *groups, void *target, err_t *err);
bool options_check_path(const char *path, err_t *err); /* that a configuration and a unit can hold it */

/* The flag of the first option that is neither at its default nor in the environment, or NULL. The caller
 * frees. */
char *options_first_given(const option_group_t *groups, const void *target);

void options_unset_variables(const option_group_t *groups); /* which would override a file */

#endif
