/* daveqn setup: makes a master's key and configuration, makes its operator a client, and starts it. */
#include <string.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/member_keys.h"
#include "cli/own_master.h"
#include "cli/place.h"
#include "cli/systemd.h"
#include "common/alloc.h"
#include "common/path.h"
#include "config/borrow.h"
#include "config/home.h"

#define AT(field) offsetof(setup_options_t, field)
#define OWN_TOKEN_SECONDS 600.0 /* it is used at once, and nobody sees it */
#define LOOPBACK "127.0.0.1"

typedef struct {
    master_options_t master;
    place_options_t place;
} setup_options_t;

typedef struct {
    setup_options_t *options;
    place_t place, client_place;
    char *config, *client_config;
    join_token_t token; /* the operator's own */
    member_keys_t keys;
} setup_t;

/* The example that is installed with the units sets nothing. */
static bool sets_nothing(const master_options_t *options)
{
    writer_t yaml = {0};
    options_write_yaml(master_program.groups, options, &yaml);
    bool empty = yaml.size == 0;
    writer_release(&yaml);
    return empty;
}

static bool refuse_config(const setup_t *setup, const master_options_t *present, err_t *err)
{
    char *start = place_start_command(&setup->place, &master_program, MASTER_UNIT, setup->config);
    if (present->members)
        err_set(err, ERR_FAILED, "%s has a master already; start it with '%s', or give --replace",
                setup->config, start);
    else if (present->key)
        err_set(err, ERR_FAILED,
                "%s has a master already; 'daveqn invite' tells how to add invitations to it", setup->config);
    else
        err_set(err, ERR_FAILED,
                "%s has settings of yours; to set up anew, give them as flags with --replace", setup->config);
    free(start);
    return false;
}

static bool check_config_is_free(const setup_t *setup, err_t *err)
{
    if (setup->options->place.replace || !path_exists(setup->config))
        return true;
    master_options_t present = {0};
    bool ok = own_master_read(setup->config, &present, err) &&
              (sets_nothing(&present) || refuse_config(setup, &present, err));
    options_release(master_program.groups, &present);
    return ok;
}

/* The key is kept if it is there, so that members go on trusting a master that is set up again. */
static bool prepare_key(setup_t *setup, err_t *err)
{
    char *stem = must_format("%s/master", setup->place.folder), *path = must_format("%s.key", stem);
    setup->options->master.key = path;
    curve_key_t secret_key, public_key;
    bool ok = path_exists(path) ? keys_load_secret(path, &secret_key, &public_key, err)
                                : keys_generate(stem, &public_key, err);
    free(stem);
    return ok;
}

/* The unit lets the master write only in its state folder. */
static bool prepare_service(master_options_t *master, err_t *err)
{
    account_t daemon;
    bool fresh = !path_exists(SERVICE_STATE);
    master->members = must_strdup(SERVICE_STATE "/members.json");
    return systemd_service_account(&daemon, err) && place_hand_over(master->key, &daemon, err) &&
           path_make_folder(SERVICE_STATE, 0700, err) &&
           (!fresh || place_hand_over(SERVICE_STATE, &daemon, err));
}

static bool prepare_master(setup_t *setup, err_t *err)
{
    master_options_t *master = &setup->options->master;
    if (!check_config_is_free(setup, err) || !prepare_key(setup, err))
        return false;
    if (setup->place.service)
        return prepare_service(master, err);
    master->members = must_format("%s/members.json", setup->place.folder);
    if (!master->state)
        master->state = must_format("%s/state", setup->place.folder);
    return true;
}

static bool enrol_operator(members_t *members, int64_t now, void *context, err_t *err)
{
    const setup_t *setup = context;
    curve_key_t token_key;
    wire_enrol_t request = {.role = ROLE_CLIENT};
    key_to_bytes(&setup->keys.public_key, request.key);
    wire_set_text(request.name, sizeof request.name, setup->token.name);
    return keys_derive_public(&setup->token.secret_key, &token_key, err) &&
           members_enrol(members, &(enrolment_t){token_key.text, "", &request, false}, now, err);
}

static bool save_client_keys(setup_t *setup, err_t *err)
{
    bool ok = place_enter(&setup->client_place, err) &&
              member_keys_name(&setup->keys, setup->client_place.folder, &setup->token, err) &&
              member_keys_prepare(&setup->keys, err) &&
              member_keys_keep_master(&setup->keys, &setup->token, err);
    place_leave(&setup->client_place);
    return ok;
}

static bool save_client(setup_t *setup, err_t *err)
{
    contact_t contact = member_keys_contact(&setup->keys, &setup->token);
    bool ok = place_enter(&setup->client_place, err) &&
              place_save(setup->client_config, saved_client_groups, &contact, err);
    place_leave(&setup->client_place);
    return ok;
}

static bool make_client(setup_t *setup, err_t *err)
{
    const master_options_t *master = &setup->options->master;
    if (!place_for_client(setup->options->place.dir, &setup->client_place, err))
        return false;
    setup->client_config = must_format("%s/" CLIENT_FILE, setup->client_place.folder);
    if (path_exists(setup->client_config) && !setup->options->place.replace)
        return err_fail(err, "%s exists already", setup->client_config);
    char *name = member_name_from(setup->client_place.owner.name);
    wire_set_text(setup->token.name, sizeof setup->token.name, name);
    free(name);
    return own_master_invite(master, OWN_TOKEN_SECONDS, &setup->token, err) && save_client_keys(setup, err) &&
           own_master_change(master, enrol_operator, setup, err) && save_client(setup, err);
}

/* The master is of use without it. */
static void try_to_make_client(setup_t *setup)
{
    err_t err;
    if (make_client(setup, &err))
        console_say("Made %s a client of it, in %s", setup->token.name, setup->client_config);
    else
        console_say("Made no client: %s. 'daveqn invite --role client' and 'daveqn join' make one",
                    err.message);
}

static bool save_master(setup_t *setup, err_t *err)
{
    bool ok = place_enter(&setup->place, err) && prepare_master(setup, err) &&
              place_save(setup->config, master_program.groups, &setup->options->master, err);
    place_leave(&setup->place);
    return ok;
}

static bool check_options(setup_t *setup, err_t *err)
{
    master_options_t *master = &setup->options->master;
    if (setup->place.service && master->state)
        return err_usage(err, "the systemd unit keeps the state in " SERVICE_STATE
                              "; leave out --state, or give --dir");
    if (!options_make_absolute(master_program.groups, master, err) ||
        !own_master_address(master, NULL, LOOPBACK, setup->token.address, err))
        return false;
    if (strncmp(master->listen, "ipc://", strlen("ipc://")) == 0) { /* now with its whole path */
        free(master->listen);
        master->listen = must_strdup(setup->token.address);
    }
    return true;
}

static void say_next_step(const setup_t *setup)
{
    char *folder = path_for_shell(setup->place.folder);
    if (setup->options->place.dir)
        console_say("For 'daveqn invite' and the client's commands, first run: export DAVEQN_DIR=%s", folder);
    else
        console_say("To add a worker, run: %sdaveqn invite", setup->place.service ? "sudo " : "");
    free(folder);
}

static bool set_up(setup_t *setup, err_t *err)
{
    const setup_options_t *options = setup->options;
    if (!place_for_daemon(options->place.dir, &setup->place, err) || !check_options(setup, err))
        return false;
    setup->config = must_format("%s/" MASTER_FILE, setup->place.folder);
    if (!save_master(setup, err))
        return false;
    console_say("Set up a master on %s, in %s", options->master.listen, setup->config);
    try_to_make_client(setup);
    say_next_step(setup);
    if (!place_start(&setup->place, &master_program, MASTER_UNIT, setup->config, options->place.start, err))
        return false;
    if (options->place.start)
        console_say("Started " MASTER_UNIT ", which also starts at boot");
    return true;
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    (void)operands;
    setup_t setup = {.options = values, .token.role = ROLE_CLIENT};
    bool ok = set_up(&setup, err);
    member_keys_release(&setup.keys);
    place_release(&setup.place);
    place_release(&setup.client_place);
    free(setup.config);
    free(setup.client_config);
    free(setup.options->master.key);
    free(setup.options->master.members);
    return outcome_of(ok);
}

static const option_t rows[] = {
    {"listen", &option_text, AT(master.listen), "ENDPOINT", "*:7070",
     .help = "Where workers and clients connect: HOST:PORT or ipc://PATH. Host * is every interface.",
     .check = endpoint_check},
    {"state", &option_text, AT(master.state), "DIR",
     .help =
         "Without systemd, keep the queue, checkpoints and models here, in place of state/ in the folder."},
    {0},
};

static option_group_t groups[MOST_GROUPS] = {
    {"Setting up", place_dir_rows, AT(place), FROM_ENVIRONMENT},
    {"Setting up", place_start_rows, AT(place), 0},
    {"Options", rows, 0, FROM_ENVIRONMENT},
};

__attribute__((constructor)) static void borrow_options(void)
{
    options_borrow(groups, master_program.groups, AT(master),
                   (const char *const[]){"key", "members", "insecure", NULL});
}

const subcommand_t setup_command = {
    {"daveqn setup", "[OPTION]...",
     "Set up and start the master of an encrypted cluster. It makes the master's key and configuration, and "
     "makes "
     "you a client, so that `daveqn submit` needs no flags. Under sudo with systemd, the master becomes a "
     "service. "
     "Otherwise it runs in the foreground, unless you give --no-start. Then `daveqn invite` lets others in.",
     .groups = groups},
    sizeof(setup_options_t),
    run,
};
