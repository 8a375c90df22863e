#include "cli/own_master.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "cli/place.h"
#include "cli/systemd.h"
#include "common/alloc.h"
#include "common/file.h"
#include "common/machine.h"
#include "common/path.h"
#include "common/text.h"
#include "config/document.h"
#include "master/state/members_file.h"
#include "proto/endpoint.h"

#define LOCK_SECONDS                                                                                         \
    30.0 /* a holder only writes one file, though the disk may be slow and the holders many */

enum { LOCK_POLL_MILLISECONDS = 10 };

bool own_master_read(const char *path, master_options_t *options, err_t *err)
{
    size_t size = 0;
    options_set_defaults(master_program.groups, options);
    char *text = file_read(path, DOCUMENT_MAX_BYTES, &size, err);
    bool ok = text && options_read_yaml(master_program.groups, text, size, path, options, err);
    free(text);
    return ok;
}

static bool read_in(const place_t *place, const char *path, bool needs_members, master_options_t *options,
                    err_t *err)
{
    if (access(path, F_OK) != 0 && errno == ENOENT)
        return err_fail(err, "no master is set up in %s; %sgive its folder with --dir, or run 'daveqn setup'",
                        place->folder, getuid() == 0 ? "" : "use sudo if it runs under systemd, ");
    if (!own_master_read(path, options, err))
        return false;
    if (!options->key)
        return err_usage(err, "%s names no key; run 'daveqn setup' first", path);
    if (!needs_members || options->members)
        return true;
    return err_usage(err,
                     "%s has only allow-lists; to use invitations beside them, add a line such as "
                     "'members: %s/members.json' and restart the master",
                     path, place->service ? SERVICE_STATE : place->folder);
}

bool own_master_find(const char *dir, bool needs_members, master_options_t *options, err_t *err)
{
    place_t place;
    bool ok = place_for_daemon(dir, &place, err);
    char *path = ok ? must_format("%s/" MASTER_FILE, place.folder) : NULL;
    ok = ok && read_in(&place, path, needs_members, options, err);
    free(path);
    place_release(&place);
    return ok;
}

/* The master must be able to write the file after us. */
static account_t keeper_of(const char *path)
{
    char *folder = path_folder(path);
    struct stat status;
    bool found = lstat(path, &status) == 0 || stat(folder, &status) == 0;
    free(folder);
    return found ? account_of_owner(status.st_uid, status.st_gid) : account_own();
}

static bool wait_for_lock(members_file_t *file, err_t *err)
{
    double until = machine_seconds() + LOCK_SECONDS;
    lock_outcome_t outcome;
    while ((outcome = members_file_lock(file, err)) == LOCK_BUSY && machine_seconds() < until)
        poll(NULL, 0, LOCK_POLL_MILLISECONDS);
    return outcome == LOCK_HELD;
}

bool own_master_change(const master_options_t *options, members_change_t *change, void *context, err_t *err)
{
    account_t keeper = keeper_of(options->members);
    members_file_t *file = members_file_new(options->members);
    bool ok = account_enter(&keeper, err) && wait_for_lock(file, err) &&
              change(members_file_content(file), (int64_t)time(NULL), context, err) &&
              members_file_save(file, err);
    members_file_destroy(file);
    account_leave();
    return ok;
}

static bool is_every_interface(const char *host)
{
    return strcmp(host, "*") == 0 || strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0;
}

/* A bare IPv6 address has two colons or more, where HOST:PORT has one. */
static char *with_port(const char *host, unsigned port)
{
    const char *colon = strchr(host, ':');
    if (!colon || host[strlen(host) - 1] == ']')
        return must_format("%s:%u", host, port);
    if (!strpbrk(host, "[/") && colon != strrchr(host, ':'))
        return must_format("[%s]:%u", host, port);
    return must_strdup(host);
}

static char *address_of(const endpoint_t *listen, const char *given, const char *anywhere)
{
    if (given)
        return with_port(given, listen->port);
    if (!listen->ipc)
        return with_port(is_every_interface(listen->host) ? anywhere : listen->host, listen->port);
    char *path = path_absolute(listen->host), *address = must_format("ipc://%s", path);
    free(path);
    return address;
}

static bool check_address(const char *address, err_t *err)
{
    endpoint_t endpoint;
    if (!endpoint_parse(address, &endpoint, err))
        return false;
    bool reachable = endpoint.ipc || (endpoint.port > 0 && !is_every_interface(endpoint.host));
    return (reachable && text_is_safe(address) && strlen(address) < TOKEN_ADDRESS_BYTES) ||
           err_usage(err, "no member could connect to %s: it takes one host and a fixed port", address);
}

bool own_master_address(const master_options_t *options, const char *given, const char *anywhere,
                        char address[static TOKEN_ADDRESS_BYTES], err_t *err)
{
    endpoint_t listen;
    if (!endpoint_parse(options->listen, &listen, err))
        return false;
    char *text = address_of(&listen, given, anywhere);
    bool ok = check_address(text, err);
    wire_set_text(address, TOKEN_ADDRESS_BYTES, text);
    free(text);
    return ok;
}

static bool add_invitation(members_t *members, int64_t now, void *token, err_t *err)
{
    return members_invite(members, token, now, err) != NULL;
}

bool own_master_invite(const master_options_t *options, double seconds, join_token_t *token, err_t *err)
{
    curve_key_t secret_key;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    token->expires_at = (int64_t)ceil((double)now.tv_sec + (double)now.tv_nsec / 1e9 + seconds);
    return keys_load_secret(options->key, &secret_key, &token->master_key, err) &&
           own_master_change(options, add_invitation, token, err);
}
