/* daveqn join: makes this machine a worker, or this user a client, with a token from `daveqn invite`.
 *
 * All that can be checked is checked before the token is spent. The key is on the disk before the master
 * hears of it, and the configuration is written last, so a join that stops at any point can be run again. */
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/member_keys.h"
#include "cli/place.h"
#include "cli/systemd.h"
#include "cli/worker_access.h"
#include "common/alloc.h"
#include "common/path.h"
#include "config/borrow.h"
#include "config/home.h"
#include "proto/enrol.h"

#define AT(field) offsetof(join_options_t, field)

typedef struct {
    worker_options_t worker;
    place_options_t place;
    char *master, *name, *user;
    double timeout;
} join_options_t;

typedef struct {
    join_options_t *options;
    join_token_t token;
    place_t place;
    account_t runner;           /* of a worker's unit */
    char *name, *config, *unit; /* a client has no unit */
    member_keys_t keys;
} joining_t;

static bool read_token(const char *operand, join_token_t *token, err_t *err)
{
    if (strcmp(operand, "-") != 0)
        return token_parse(operand, token, err);
    char text[TOKEN_TEXT_LIMIT + 1] = "";
    if (isatty(STDIN_FILENO)) {
        console_say("Paste the token, and press Enter:");
        if (!fgets(text, sizeof text, stdin))
            text[0] = '\0';
    } else {
        text[fread(text, 1, TOKEN_TEXT_LIMIT, stdin)] = '\0';
    }
    return token_parse(text, token, err);
}

static bool can_look_up(const char *master)
{
    endpoint_t endpoint;
    address_t address;
    err_t ignored;
    return endpoint_parse(master, &endpoint, &ignored) && endpoint_resolve(&endpoint, 0, &address, &ignored);
}

static bool choose_address(join_token_t *token, const char *given, err_t *err)
{
    if (given && strlen(given) >= sizeof token->address)
        return err_usage(err, "--master is too long");
    if (given)
        wire_set_text(token->address, sizeof token->address, given);
    else if (*token->fallback && !can_look_up(token->address))
        wire_set_text(token->address, sizeof token->address, token->fallback);
    return true;
}

static char *choose_name(const joining_t *joining, const char *usual)
{
    if (joining->options->name)
        return must_strdup(joining->options->name);
    return member_name_from(*joining->token.name ? joining->token.name : usual);
}

static bool plan_client(joining_t *joining, err_t *err)
{
    const join_options_t *options = joining->options;
    char *flag =
        options->user ? must_strdup("--user") : options_first_given(worker_program.groups, &options->worker);
    bool ok =
        !flag || err_usage(err,
                           "the token is for a client, and %s is for a worker; leave that out, or ask for "
                           "a token from 'daveqn invite --role worker'",
                           flag);
    free(flag);
    if (!ok || !place_for_client(options->place.dir, &joining->place, err))
        return false;
    joining->name = choose_name(joining, joining->place.owner.name);
    joining->config = must_format("%s/" CLIENT_FILE, joining->place.folder);
    return true;
}

static bool plan_worker(joining_t *joining, err_t *err)
{
    join_options_t *options = joining->options;
    if (options->worker.data.count == 0)
        return err_usage(
            err, "the token is for a worker, not a client; give its rows with --data FILE..., or ask for a "
                 "token from 'daveqn invite --role client'");
    if (!place_for_daemon(options->place.dir, &joining->place, err))
        return false;
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    joining->name = choose_name(joining, host);
    joining->config = must_format("%s/worker-%s.yaml", joining->place.folder, joining->name);
    joining->unit = must_format("daveqn-worker@%s", joining->name);
    if (!options_make_absolute(worker_program.groups, &options->worker, err))
        return false;
    if (joining->place.service)
        return worker_access_choose(&options->worker, options->user, &joining->runner, err);
    if (options->user)
        return err_usage(err, "--user is for a systemd unit, which takes sudo and no --dir");
    return worker_access_check(&options->worker, err);
}

static bool refuse_repeat(const joining_t *joining, const char *config, err_t *err)
{
    if (!joining->unit || strcmp(config, joining->config) != 0)
        return err_fail(err, "the token was already used, for the %s in %s", role_name(joining->token.role),
                        config);
    char *start = place_start_command(&joining->place, &worker_program, joining->unit, config);
    err_set(err, ERR_FAILED,
            "the token was already used, for the worker in %s; start that with '%s', or give "
            "--replace to change its options",
            config, start);
    free(start);
    return false;
}

/* The master would take a second use from here for a repeat of the first, since it has the same key. */
static bool check_token_is_unused(const joining_t *joining, err_t *err)
{
    char *config = member_keys_find_config(&joining->keys, joining->place.folder);
    bool ok = !config || (joining->options->place.replace && strcmp(config, joining->config) == 0) ||
              refuse_repeat(joining, config, err);
    free(config);
    return ok;
}

static bool check_config_is_free(const joining_t *joining, err_t *err)
{
    return joining->options->place.replace || !path_exists(joining->config) ||
           err_fail(err, "%s exists already; give --replace to take its place, or %s", joining->config,
                    joining->unit ? "another --name to add a second worker" : "another --dir to keep both");
}

static bool ask_master(const joining_t *joining, err_t *err)
{
    join_outcome_t outcome =
        enrol(&joining->token, &joining->keys.public_key, joining->name, joining->options->timeout, err);
    if (outcome == JOIN_REFUSED)
        member_keys_discard(&joining->keys);
    return outcome == JOIN_ACCEPTED;
}

static bool save_config(const joining_t *joining, err_t *err)
{
    worker_options_t worker = joining->options->worker;
    worker.contact = member_keys_contact(&joining->keys, &joining->token);
    worker.name = joining->name;
    if (!member_keys_keep_master(&joining->keys, &joining->token, err))
        return false;
    if (!joining->unit)
        return place_save(joining->config, saved_client_groups, &worker.contact, err);
    if (joining->place.service && !(place_hand_over(joining->keys.secret_path, &joining->runner, err) &&
                                    worker_access_grant(&worker, &joining->runner, joining->unit, err)))
        return false;
    return place_save(joining->config, worker_program.groups, &worker, err);
}

static bool become_member(joining_t *joining, err_t *err)
{
    bool ok =
        place_enter(&joining->place, err) &&
        member_keys_name(&joining->keys, joining->place.folder, &joining->token, err) &&
        check_token_is_unused(joining, err) && check_config_is_free(joining, err) &&
        member_keys_prepare(&joining->keys, err) && ask_master(joining, err) &&
        (save_config(joining, err) || err_context(err, "the master agreed, but you must run this again"));
    place_leave(&joining->place);
    return ok;
}

static bool start_worker(const joining_t *joining, err_t *err)
{
    bool now = joining->options->place.start;
    if (joining->place.service && strcmp(joining->runner.name, SERVICE_USER) != 0 && !joining->options->user)
        console_say("The worker runs as %s, since the user " SERVICE_USER " cannot get at its files",
                    joining->runner.name);
    if (!place_start(&joining->place, &worker_program, joining->unit, joining->config, now, err))
        return false;
    char *status = now ? systemd_await_rows(joining->unit, err) : NULL;
    bool ok = !now || status;
    if (status)
        console_say("Started %s, which also starts at boot: %s", joining->unit, status);
    free(status);
    return ok;
}

static void advise_client(const joining_t *joining)
{
    char *folder = path_for_shell(joining->place.folder);
    if (joining->options->place.dir)
        console_say("For commands such as 'daveqn status', first run: export DAVEQN_DIR=%s", folder);
    else
        console_say("Commands such as 'daveqn status' now use this master");
    free(folder);
}

static bool join(joining_t *joining, const char *operand, err_t *err)
{
    const join_token_t *token = &joining->token;
    if (!read_token(operand, &joining->token, err) ||
        !choose_address(&joining->token, joining->options->master, err) ||
        !(token->role == ROLE_WORKER ? plan_worker : plan_client)(joining, err) ||
        !become_member(joining, err))
        return false;
    console_say("Joined the master at %s as %s %s (%s), in %s", token->address, role_name(token->role),
                joining->name, joining->keys.id.text, joining->config);
    if (joining->unit)
        return start_worker(joining, err);
    advise_client(joining);
    return true;
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    joining_t joining = {.options = values};
    bool ok = join(&joining, operands.items[0], err);
    member_keys_release(&joining.keys);
    place_release(&joining.place);
    free(joining.name);
    free(joining.config);
    free(joining.unit);
    return outcome_of(ok);
}

static const option_t rows[] = {
    {"name", &option_text, AT(name), "NAME",
     .help = "The name in status and logs, and of a worker's file and unit. By default it is the one in the "
             "token, "
             "or else the host's for a worker and the user's for a client.",
     .check = member_name_check},
    {"master", &option_text, AT(master), "ENDPOINT",
     .help = "Reach the master here, and not at the token's address.", .check = endpoint_check},
    {"user", &option_text, AT(user), "USER",
     .help = "Who the worker's unit runs as. By default it is daveqn, or the caller of sudo if daveqn cannot "
             "read "
             "the rows."},
    {"timeout", &option_seconds, AT(timeout), "SECONDS", "15", .help = "How long to try to reach the master.",
     .max = 1e6, .above_min = true},
    {0},
};

static option_group_t groups[MOST_GROUPS] = {
    {"Joining", .options = rows},
    {"Joining", place_dir_rows, AT(place), FROM_ENVIRONMENT},
    {"Joining", place_start_rows, AT(place), 0},
};

__attribute__((constructor)) static void borrow_options(void)
{
    options_borrow(groups, worker_program.groups, AT(worker),
                   (const char *const[]){"key", "master_key", NULL});
}

const subcommand_t join_command = {
    {"daveqn join", "TOKEN [--data FILE...] [OPTION]...",
     "Join a cluster with a token from `daveqn invite`. A TOKEN of - is read from standard input. It makes a "
     "key, "
     "whose secret half stays here. A worker's token takes --data and any other option of daveqn-worker. "
     "Under sudo "
     "with systemd, the worker becomes a service. Otherwise it runs in the foreground, unless you give "
     "--no-start. "
     "After a client's token, commands such as `daveqn submit` need no flags to reach the master.",
     groups, .min_operands = 1, .max_operands = 1},
    sizeof(join_options_t),
    run,
};
