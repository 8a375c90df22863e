/* daveqn invite: prints a token with which one worker or client can join. */
#include <arpa/inet.h>
#include <ifaddrs.h>
#include <limits.h>
#include <net/if.h>
#include <string.h>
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

/* The kernel lists a machine's own network cards ahead of the bridges and tunnels that are made later. */
static void find_own_address(char text[static INET_ADDRSTRLEN])
{
    struct in_addr address = {htonl(INADDR_LOOPBACK)};
    struct ifaddrs *all = NULL;
    for (const struct ifaddrs *each = getifaddrs(&all) == 0 ? all : NULL; each; each = each->ifa_next) {
        if (each->ifa_addr && each->ifa_addr->sa_family == AF_INET &&
            (each->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) == IFF_RUNNING) {
            address = ((const struct sockaddr_in *)each->ifa_addr)->sin_addr;
            break;
        }
    }
    if (all)
        freeifaddrs(all);
    inet_ntop(AF_INET, &address, text, INET_ADDRSTRLEN);
}

/* A name outlasts a change of address, but many machines have one that only they know. */
static bool set_addresses(const master_options_t *master, const char *given, join_token_t *token, err_t *err)
{
    char name[HOST_NAME_MAX + 1] = "", number[INET_ADDRSTRLEN] = "";
    gethostname(name, sizeof name - 1);
    find_own_address(number);
    if (!own_master_address(master, given, name, token->address, err) ||
        !own_master_address(master, given, number, token->fallback, err))
        return false;
    if (strcmp(token->address, token->fallback) == 0)
        token->fallback[0] = '\0';
    return true;
}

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
    master_options_t master = {0};
    bool ok = own_master_find(options->place.dir, true, &master, err) &&
              set_addresses(&master, options->address, &token, err) &&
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
             "machine's name and address for *."},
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
