/* daveqn invite: prints a token with which one worker or client can join. */
#include <limits.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/own_master.h"
#include "cli/place.h"
#include "common/alloc.h"
#include "common/date.h"

#define AT(field) offsetof(invite_options_t, field)

enum { CHOICE_WORKER, CHOICE_CLIENT };
enum { LONGEST_INVITATION_SECONDS = 365 * 86400 }; /* longer is surely a slip */

typedef struct {
    int role;
    double expires;
    char *name, *address;
    place_options_t place;
} invite_options_t;

static void show(const join_token_t *token)
{
    console_say("This token lets one %s join the master at %s, until %s. Keep it secret until it is used:",
                role_name(token->role), token->address, date_text(token->expires_at).text);
    char *text = token_write(token);
    console_line(stdout, "%s", text);
    fflush(stdout);
    free(text);
    console_say("On that machine, run: %s",
                token->role == ROLE_WORKER
                    ? "daveqn join TOKEN --data FILE... (with sudo, to make it a service)"
                    : "daveqn join TOKEN");
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    (void)operands;
    const invite_options_t *options = values;
    join_token_t token = {.role = options->role == CHOICE_WORKER ? ROLE_WORKER : ROLE_CLIENT};
    wire_set_text(token.name, sizeof token.name, options->name ? options->name : "");
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);

    master_options_t master = {0};
    bool ok = own_master_find(options->place.dir, true, &master, err) &&
              own_master_address(&master, options->address, host, &token, err) &&
              own_master_invite(&master, options->expires, &token, err);
    options_release(master_program.groups, &master);
    if (ok)
        show(&token);
    return outcome_of(ok);
}

static const option_t rows[] = {
    {"role", &option_choice, AT(role), "ROLE", "worker",
     .help = "A worker serves rows, and a client submits and manages jobs.",
     .choices = (const char *const[]){"worker", "client", NULL}},
    {"expires", &option_seconds, AT(expires), "TIME", "24h",
     .help = "How long the token can be used, such as 10m or 7d. Its member stays until it is revoked.",
     .above_min = true, .max = LONGEST_INVITATION_SECONDS},
    {"name", &option_text, AT(name), "NAME",
     .help = "The new member's name, in place of one that it chooses.", .check = member_name_check},
    {"address", &option_text, AT(address), "HOST[:PORT]",
     .help = "Where the new member reaches the master. By default it is where the master listens, with this "
             "machine's name for *."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Options", place_dir_rows, AT(place), FROM_ENVIRONMENT},
    {0},
};

const subcommand_t invite_command = {
    {"daveqn invite", "[OPTION]...",
     "Print a token with which one worker or client can join. Run it on the master's machine, in the way "
     "that "
     "`daveqn setup` was run: with sudo, as the same user or with the same --dir. Give the token to `daveqn "
     "join` "
     "on the other machine.",
     .groups = groups},
    sizeof(invite_options_t),
    run,
};
