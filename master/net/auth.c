#include "master/net/auth.h"

#include "common/alloc.h"
#include "common/log.h"
#include "common/machine.h"
#include "master/state/members_file.h"

#define REFRESH_INTERVAL 0.4 /* seconds: how soon a removed key's connections are cut */

/* A handshake reads the lists, so that a change counts at once. More handshakes than this between two
 * refreshes are a flood, which must not keep the master reading: they share a reading while it is fresh. */
enum { FLOOD_HANDSHAKES = 16 };
#define FLOOD_READING_LIFE 0.005 /* seconds */

/* The frames of a request, from ZeroMQ's RFC 27. */
enum { ZAP_VERSION, ZAP_ID, ZAP_DOMAIN, ZAP_ADDRESS, ZAP_ROUTING_ID, ZAP_MECHANISM, ZAP_KEY, ZAP_FRAMES };

typedef struct {
    const char *path;
    key_list_t keys;
    bool faulty;
} allow_list_t;

struct auth {
    curve_key_t secret_key, public_key;
    allow_list_t workers, clients;
    members_file_t *members; /* NULL without --members */
    bool members_faulty;
    double read_at, refreshed_at;
    size_t handshakes; /* since the last refresh */
    zsock_t *socket;
};

static bool load_list(allow_list_t *list, err_t *err)
{
    return !list->path || keys_load_list(list->path, &list->keys, err);
}

static bool start(auth_t *auth, const master_options_t *options, err_t *err)
{
    if (!options->members && (!options->allow_workers || !options->allow_clients))
        return err_usage(
            err, "--key needs --allow-workers and --allow-clients, or --members, which say who may connect");
    auth->workers.path = options->allow_workers;
    auth->clients.path = options->allow_clients;
    auth->members = options->members ? members_file_new(options->members) : NULL;
    if (!keys_load_secret(options->key, &auth->secret_key, &auth->public_key, err) ||
        !load_list(&auth->workers, err) || !load_list(&auth->clients, err) ||
        (auth->members && !members_file_read(auth->members, err)))
        return false;
    auth->socket = zsock_new_rep("@inproc://zeromq.zap.01");
    return auth->socket || err_fail(err, "cannot start authentication: %s", zmq_strerror(errno));
}

auth_t *auth_new(const master_options_t *options, err_t *err)
{
    auth_t *auth = must_alloc(1, sizeof *auth);
    if (start(auth, options, err))
        return auth;
    auth_destroy(auth);
    return NULL;
}

void auth_destroy(auth_t *auth)
{
    if (!auth)
        return;
    zsock_destroy(&auth->socket);
    free(auth->workers.keys.items);
    free(auth->clients.keys.items);
    members_file_destroy(auth->members);
    free(auth);
}

void auth_guard(const auth_t *auth, zsock_t *socket)
{
    zsock_set_zap_domain(socket, "daveqn");
    zsock_set_curve_server(socket, 1);
    zsock_set_curve_secretkey(socket, auth->secret_key.text);
}

zsock_t *auth_socket(const auth_t *auth)
{
    return auth->socket;
}

/* A key that cannot be read is not allowed. */
static void read_list(allow_list_t *list)
{
    err_t err;
    free(list->keys.items);
    bool ok = load_list(list, &err);
    if (!ok && !list->faulty)
        log_error("an allow-list is faulty, and only the keys that could be read count: %s", err.message);
    list->faulty = !ok;
}

static void read_members(auth_t *auth)
{
    err_t err;
    bool ok = !auth->members || members_file_read(auth->members, &err);
    if (!ok && !auth->members_faulty)
        log_error("no member can connect until this is mended: %s", err.message);
    auth->members_faulty = !ok;
}

static void read_lists(auth_t *auth)
{
    read_list(&auth->workers);
    read_list(&auth->clients);
    read_members(auth);
    auth->read_at = machine_seconds();
}

bool auth_refresh(auth_t *auth)
{
    if (machine_seconds() - auth->refreshed_at < REFRESH_INTERVAL)
        return false;
    read_lists(auth);
    auth->refreshed_at = machine_seconds();
    auth->handshakes = 0;
    return true;
}

unsigned auth_roles(const auth_t *auth, const char *key)
{
    return (keys_contain(&auth->workers.keys, key) ? ROLE_WORKER : ROLE_NONE) |
           (keys_contain(&auth->clients.keys, key) ? ROLE_CLIENT : ROLE_NONE) |
           (auth->members ? members_role(members_file_content(auth->members), key) : ROLE_NONE);
}

bool auth_is_token(const auth_t *auth, const char *key)
{
    return auth->members && members_with_token(members_file_content(auth->members), key);
}

/* A key has one standing, so that revoking a member takes all that the key can do, and nothing of another's.
 */
static bool is_spoken_for(const auth_t *auth, const curve_key_t *key)
{
    return key_equal(key, &auth->public_key) || keys_contain(&auth->workers.keys, key->text) ||
           keys_contain(&auth->clients.keys, key->text);
}

static enrol_outcome_t fail_to_record(const err_t *cause, err_t *err)
{
    log_rationed("cannot record a new member: %s", cause->message);
    err_set(err, ERR_FAILED,
            "the master cannot record a new member, and its log says why; the token is not used up");
    return ENROL_REFUSED;
}

static enrol_outcome_t enrol_under_lock(auth_t *auth, enrolment_t *enrolment, err_t *err)
{
    members_t *members = members_file_content(auth->members);
    const membership_t *known = members_with_token(members, enrolment->token_key);
    bool repeated = known && known->joined_at > 0;
    const membership_t *member = members_enrol(members, enrolment, (int64_t)time(NULL), err);
    if (!member)
        return ENROL_REFUSED;
    membership_t joined = *member;
    err_t cause;
    if (!repeated && !members_file_save(auth->members, &cause))
        return fail_to_record(&cause, err);
    if (!repeated)
        log_info("%s %s (%s) joined from %s with the key %s", role_name(joined.role), joined.name,
                 key_id(&joined.token_key).text, joined.address, joined.key.text);
    wire_set_text(enrolment->request->name, sizeof enrolment->request->name, joined.name);
    return ENROL_DONE;
}

enrol_outcome_t auth_enrol(auth_t *auth, const char *token_key, const char *address, wire_enrol_t *request,
                           err_t *err)
{
    err_t cause;
    lock_outcome_t lock = members_file_lock(auth->members, &cause);
    if (lock == LOCK_BUSY)
        return ENROL_LATER;
    if (lock == LOCK_FAILED)
        return fail_to_record(&cause, err);
    curve_key_t key = key_of_bytes(request->key);
    enrolment_t enrolment = {token_key, address, request, is_spoken_for(auth, &key)};
    enrol_outcome_t outcome = enrol_under_lock(auth, &enrolment, err);
    members_file_unlock(auth->members);
    return outcome;
}

/* The key becomes the connection's User-Id, which ZeroMQ attaches to each of its messages. */
static void answer(auth_t *auth, zmsg_t *request)
{
    zframe_t *frames[ZAP_FRAMES] = {zmsg_first(request)};
    for (size_t i = 1; i < ZAP_FRAMES && frames[i - 1]; i++)
        frames[i] = zmsg_next(request);
    curve_key_t key = {""};
    if (frames[ZAP_KEY] && zframe_streq(frames[ZAP_MECHANISM], "CURVE") &&
        zframe_size(frames[ZAP_KEY]) == KEY_BYTES)
        key = key_of_bytes(zframe_data(frames[ZAP_KEY]));

    bool flooded = ++auth->handshakes > FLOOD_HANDSHAKES;
    if (!flooded || machine_seconds() - auth->read_at >= FLOOD_READING_LIFE)
        read_lists(auth);
    bool allowed = auth_roles(auth, key.text) != ROLE_NONE || auth_is_token(auth, key.text);
    if (!allowed && frames[ZAP_ADDRESS])
        log_rationed("refused a peer at %.*s: its key %s is on neither allow-list",
                     (int)zframe_size(frames[ZAP_ADDRESS]), (const char *)zframe_data(frames[ZAP_ADDRESS]),
                     key.text);
    zsock_send(auth->socket, "sfsssz", "1.0", frames[ZAP_ID], allowed ? "200" : "400", "",
               allowed ? key.text : "");
}

void auth_serve(auth_t *auth)
{
    while (zsock_events(auth->socket) & ZMQ_POLLIN) {
        zmsg_t *request = zmsg_recv(auth->socket);
        if (request)
            answer(auth, request);
        zmsg_destroy(&request);
    }
}
