/* The folder in which `daveqn setup` and `daveqn join` keep a user's keys and configuration, and the
 * client.yaml there that saves a client its flags. The caller frees each text. */
#ifndef CONFIG_HOME_H
#define CONFIG_HOME_H

#include "common/account.h"
#include "config/options.h"
#include "proto/endpoint.h"

#define CLIENT_FILE "client.yaml"

char *home_folder(void); /* $XDG_CONFIG_HOME/daveqn or ~/.config/daveqn; NULL for a user without a home */
char *home_client_folder(account_t *owner); /* the same, but under sudo that of the user who called it */

extern const option_group_t saved_client_groups[]; /* they fill a contact_t */

/* Fills a zeroed contact from client.yaml, in $DAVEQN_DIR or else the client's folder, unless `given` has
 * keys or names another master. Otherwise it stays zeroed. Release it with its groups, after an error too. */
bool saved_client_for(const contact_t *given, contact_t *saved, err_t *err);

#endif
