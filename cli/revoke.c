/* daveqn revoke: ends a membership or an invitation. */
#include <stdint.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/own_master.h"
#include "cli/place.h"
#include "common/alloc.h"

typedef struct {
    const master_options_t *master;
    names_t words;
    membership_t *before; /* for each word */
} revocation_t;

/* The allow-list that has the key, if any does. */
static const char *list_with(const master_options_t *master, const char *key)
{
    const char *const paths[] = {master->allow_workers, master->allow_clients}, *found = NULL;
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        key_list_t keys = {0};
        err_t ignored;
        if (paths[i])
            keys_load_list(paths[i], &keys, &ignored);
        if (keys_contain(&keys, key))
            found = paths[i];
        free(keys.items);
    }
    return found;
}

static bool revoke_all(members_t *members, int64_t now, void *context, err_t *err)
{
    revocation_t *revocation = context;
    for (size_t i = 0; i < revocation->words.count; i++) {
        const char *word = revocation->words.items[i];
        membership_t *member = members_find(members, word, now, err);
        const char *list = member ? NULL : list_with(revocation->master, word);
        if (list)
            return err_fail(err, "that key did not join with a token; remove it from the allow-list %s",
                            list);
        if (!member)
            return false;
        revocation->before[i] = *member;
        membership_revoke(member, now);
    }
    return true;
}

static bool report(const revocation_t *revocation, err_t *err)
{
    bool ok = true;
    for (size_t i = 0; i < revocation->words.count; i++) {
        const membership_t *member = &revocation->before[i];
        console_line(stdout, "%s %s%s %s%s%s", member->revoked_at > 0 ? "Had already revoked" : "Revoked",
                     member->joined_at > 0 ? "" : "the invitation for ", role_name(member->role),
                     key_id(&member->token_key).text, *member->name ? ", " : "", member->name);
        const char *list = list_with(revocation->master, member->key.text);
        if (list)
            ok = err_fail(err,
                          "the key of %s is also on the allow-list %s, and works until you remove it there",
                          member->name, list);
    }
    return ok;
}

static outcome_t run(void *values, names_t words, err_t *err)
{
    const place_options_t *options = values;
    master_options_t master = {0};
    revocation_t revocation = {&master, words, must_alloc(words.count, sizeof *revocation.before)};
    bool ok = own_master_find(options->dir, true, &master, err) &&
              own_master_change(&master, revoke_all, &revocation, err) && report(&revocation, err);
    free(revocation.before);
    options_release(master_program.groups, &master);
    return outcome_of(ok);
}

static const option_group_t groups[] = {{"Options", place_dir_rows, 0, FROM_ENVIRONMENT}, {0}};

const subcommand_t revoke_command = {
    {"daveqn revoke", "MEMBER... [OPTION]...",
     "Shut members out, or withdraw invitations. MEMBER is an id, a name or a key from `daveqn members`. Run "
     "it on "
     "the master's machine, like `daveqn invite`. The master cuts their connections within about a second.",
     groups, .min_operands = 1, .max_operands = SIZE_MAX},
    sizeof(place_options_t),
    run,
};
