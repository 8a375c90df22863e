/* daveqn members: lists who may connect to the master on this machine, and who was invited. */
#include <time.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/own_master.h"
#include "cli/place.h"
#include "cli/summary.h"
#include "cli/table.h"
#include "common/date.h"
#include "master/state/members_file.h"
#include "master/state/members_json.h"

typedef struct {
    bool json;
    place_options_t place;
} members_options_t;

static void add_row(json_t *rows, const membership_t *member, json_t *id, const char *state)
{
    json_t *row = json_pack("{s:o, s:s}", "id", id, "state", state);
    json_object_update_new(row, membership_to_json(member));
    json_object_del(row, "token_key");
    json_array_append_new(rows, row);
}

static bool add_members(json_t *rows, const char *path, err_t *err)
{
    if (!path)
        return true;
    members_file_t *file = members_file_new(path);
    bool ok = members_file_read(file, err);
    const members_t *members = members_file_content(file);
    for (size_t i = 0; i < members->count; i++) {
        const membership_t *member = &members->items[i];
        add_row(rows, member, json_string(key_id(&member->token_key).text),
                membership_state_name(membership_state(member, time(NULL))));
    }
    members_file_destroy(file);
    return ok;
}

/* The master too counts the keys that it can read in a faulty list. */
static void add_allow_list(json_t *rows, const char *path, role_t role)
{
    key_list_t keys = {0};
    err_t fault;
    if (path && !keys_load_list(path, &keys, &fault))
        console_say("An allow-list is faulty: %s", fault.message);
    for (size_t i = 0; i < keys.count; i++)
        add_row(rows, &(membership_t){.role = role, .key = keys.items[i]}, json_null(), "allow-listed");
    free(keys.items);
}

static void add_cell(table_t *table, const json_t *row, const char *field)
{
    table_add(table, "%s", *field_text(row, field) ? field_text(row, field) : "-");
}

static void add_date(table_t *table, const json_t *row)
{
    static const char *const latest_first[] = {"revoked_at", "joined_at", "expires_at", NULL};
    const char *const *field = latest_first;
    while (*field && field_count(row, *field) == 0)
        field++;
    if (*field)
        table_add(table, "%s %s", field_is(row, "state", "invited") ? "until" : "since",
                  date_text((int64_t)field_count(row, *field)).text);
    else
        table_add(table, "-");
}

static void print_table(const json_t *rows)
{
    table_t table =
        table_start("lllllll", (const char *const[]){"ID", "NAME", "ROLE", "STATE", "TIME", "FROM", "KEY"});
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        add_cell(&table, row, "id");
        add_cell(&table, row, "name");
        add_cell(&table, row, "role");
        add_cell(&table, row, "state");
        add_date(&table, row);
        add_cell(&table, row, "address");
        add_cell(&table, row, "key");
    }
    table_finish(&table, stdout);
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    (void)operands;
    const members_options_t *options = values;
    master_options_t master = {0};
    json_t *rows = json_array();
    bool ok =
        own_master_find(options->place.dir, false, &master, err) && add_members(rows, master.members, err);
    if (ok) {
        add_allow_list(rows, master.allow_workers, ROLE_WORKER);
        add_allow_list(rows, master.allow_clients, ROLE_CLIENT);
        (options->json ? console_json : print_table)(rows);
    }
    json_decref(rows);
    options_release(master_program.groups, &master);
    return outcome_of(ok);
}

static const option_t option_rows[] = {
    {"json", &option_switch, offsetof(members_options_t, json), .help = "Print the list as JSON."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = option_rows},
    {"Options", place_dir_rows, offsetof(members_options_t, place), FROM_ENVIRONMENT},
    {0},
};

const subcommand_t members_command = {
    {"daveqn members", "[OPTION]...",
     "List a master's members and invitations. Run it on the master's machine, like `daveqn invite`. The "
     "keys on "
     "its allow-lists are shown too. `daveqn status` shows which workers are connected.",
     .groups = groups},
    sizeof(members_options_t),
    run,
};
