#include "config/home.h"

#include <string.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/file.h"
#include "common/path.h"
#include "config/document.h"

static const char *absolute_variable(const char *name)
{
    const char *path = getenv(name);
    return path && path[0] == '/' ? path : NULL;
}

static char *folder_in(const char *home)
{
    const char *settings = absolute_variable("XDG_CONFIG_HOME");
    if (settings)
        return must_format("%s/daveqn", settings);
    return home[0] == '/' ? must_format("%s/.config/daveqn", home) : NULL;
}

char *home_folder(void)
{
    const char *home = absolute_variable("HOME");
    account_t own = account_own();
    return folder_in(home ? home : own.home);
}

/* sudo sets HOME to root's, or leaves the caller's. Any other was chosen on purpose. */
char *home_client_folder(account_t *owner)
{
    const char *home = absolute_variable("HOME");
    account_t caller;
    *owner = account_own();
    if (!account_behind_sudo(&caller) ||
        (home && strcmp(home, owner->home) != 0 && strcmp(home, caller.home) != 0))
        return home_folder();
    *owner = caller;
    return folder_in(caller.home);
}

static const option_t rows[] = {
    {"master", &option_text, offsetof(contact_t, master), .check = endpoint_check},
    {"key", &option_text, .offset = offsetof(contact_t, key)},
    {"master_key", &option_text, .offset = offsetof(contact_t, master_key)},
    {0},
};

const option_group_t saved_client_groups[] = {{"Client", rows, 0, FROM_FILE}, {0}};

static char *saved_client_path(void)
{
    const char *chosen = getenv("DAVEQN_DIR");
    account_t owner;
    char *folder = chosen && *chosen ? must_strdup(chosen) : home_client_folder(&owner);
    char *path = folder ? must_format("%s/" CLIENT_FILE, folder) : NULL;
    free(folder);
    return path;
}

static bool read_saved_client(contact_t *saved, err_t *err)
{
    char *path = saved_client_path();
    bool ok = true;
    if (path && path_exists(path)) {
        size_t size = 0;
        char *text = file_read(path, DOCUMENT_MAX_BYTES, &size, err);
        ok = text && options_read_yaml(saved_client_groups, text, size, path, saved, err);
        free(text);
    }
    free(path);
    return ok;
}

static bool is_same_endpoint(const char *a, const char *b)
{
    endpoint_t first, second;
    err_t ignored;
    return endpoint_parse(a, &first, &ignored) && endpoint_parse(b, &second, &ignored) &&
           first.ipc == second.ipc && first.port == second.port &&
           (first.ipc ? strcmp : strcasecmp)(first.host, second.host) == 0;
}

bool saved_client_for(const contact_t *given, contact_t *saved, err_t *err)
{
    if (given->key || given->master_key)
        return true;
    if (!read_saved_client(saved, err))
        return false;
    if (given->master && !is_same_endpoint(given->master, saved->master ? saved->master : ENDPOINT_DEFAULT))
        options_release(saved_client_groups, saved);
    return true;
}
