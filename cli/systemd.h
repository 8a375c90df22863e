/* The installed systemd units, through systemctl. */
#ifndef CLI_SYSTEMD_H
#define CLI_SYSTEMD_H

#include "common/account.h"

/* As deploy/systemd has them. */
#define MASTER_UNIT "daveqn-master"
#define SERVICE_USER "daveqn"
#define SERVICE_STATE "/var/lib/daveqn"

/* Where the units look for their configuration. NULL unless systemd runs and has them. The caller frees. */
char *systemd_config_folder(void);

bool systemd_service_account(account_t *account, err_t *err); /* makes it, if `make install` has left that */

/* Sets what the unit has beyond its template, as lines of its [Service] section. They may be empty. */
bool systemd_adjust(const char *unit, const char *settings, err_t *err);
char *systemd_quote(const char *path); /* for such a line; the caller frees */

/* Starts it afresh, and at every boot. An error has the daemon's last words. */
bool systemd_start(const char *unit, err_t *err);

/* Waits a little for a worker to load its rows, and returns what it says of itself then. The caller frees. */
char *systemd_await_rows(const char *unit, err_t *err);

#endif
