#include "master/state/members.h"

#include <string.h>

#include "common/alloc.h"
#include "common/date.h"

enum { REMEMBERED_SECONDS = 30 * 86400 }; /* after its end, so that a late holder is still told the reason */

void members_release(members_t *members)
{
    free(members->items);
    *members = (members_t){0};
}

membership_state_t membership_state(const membership_t *member, int64_t now)
{
    if (member->revoked_at > 0)
        return MEMBER_REVOKED;
    if (member->joined_at > 0)
        return MEMBER_JOINED;
    return now < member->expires_at ? MEMBER_INVITED : MEMBER_EXPIRED;
}

const char *membership_state_name(membership_state_t state)
{
    static const char *const names[] = {"invited", "expired", "joined", "revoked"};
    return names[state];
}

/* A clock that was never set must not read as "never". */
static int64_t stamp(int64_t now)
{
    return now > 0 ? now : 1;
}

void membership_revoke(membership_t *member, int64_t now)
{
    if (member->revoked_at == 0)
        member->revoked_at = stamp(now);
}

role_t members_role(const members_t *members, const char *key)
{
    for (size_t i = 0; i < members->count; i++) {
        const membership_t *member = &members->items[i];
        if (member->joined_at > 0 && member->revoked_at == 0 && strcmp(member->key.text, key) == 0)
            return member->role;
    }
    return ROLE_NONE;
}

membership_t *members_with_token(const members_t *members, const char *token_key)
{
    for (size_t i = 0; i < members->count; i++)
        if (strcmp(members->items[i].token_key.text, token_key) == 0)
            return &members->items[i];
    return NULL;
}

/* By its id or its key. The one is too short to be taken for the other. */
static bool is_known_by(const membership_t *member, const char *word)
{
    return strcmp(key_id(&member->token_key).text, word) == 0 ||
           (member->joined_at > 0 && strcmp(member->key.text, word) == 0);
}

static bool is_taken(const members_t *members, const char *id_or_key)
{
    for (size_t i = 0; i < members->count; i++)
        if (is_known_by(&members->items[i], id_or_key))
            return true;
    return false;
}

static bool has_ended(const membership_t *member, int64_t now)
{
    membership_state_t state = membership_state(member, now);
    return state == MEMBER_EXPIRED || state == MEMBER_REVOKED;
}

static void forget_old(members_t *members, int64_t now)
{
    size_t kept = 0;
    for (size_t i = 0; i < members->count; i++) {
        const membership_t *member = &members->items[i];
        int64_t ended_at = member->revoked_at > 0 ? member->revoked_at : member->expires_at;
        if (!has_ended(member, now) || now - ended_at < REMEMBERED_SECONDS)
            members->items[kept++] = *member;
    }
    members->count = kept;
}

membership_t *members_invite(members_t *members, join_token_t *token, int64_t now, err_t *err)
{
    forget_old(members, now);
    if (members->count >= MEMBERS_LIMIT) {
        err_set(err, ERR_FAILED, "there are %d members and recent invitations, which is the limit",
                MEMBERS_LIMIT);
        return NULL;
    }
    membership_t invited = {.role = token->role, .invited_at = now, .expires_at = token->expires_at};
    wire_set_text(invited.name, sizeof invited.name, token->name);
    do {
        if (!keys_make_pair(&token->secret_key, &invited.token_key, err))
            return NULL;
    } while (is_taken(members, key_id(&invited.token_key).text));
    members->items = must_resize(members->items, members->count + 1, sizeof *members->items);
    members->items[members->count] = invited;
    return &members->items[members->count++];
}

static bool check_token(const membership_t *member, role_t role, const curve_key_t *key, int64_t now,
                        err_t *err)
{
    if (!member)
        return err_fail(err, "the token is unknown");
    membership_state_t state = membership_state(member, now);
    if (state == MEMBER_REVOKED)
        return err_fail(err, "the token was revoked at %s", date_text(member->revoked_at).text);
    if (state == MEMBER_EXPIRED)
        return err_fail(err, "the token expired at %s; ask for a new one",
                        date_text(member->expires_at).text);
    if (state == MEMBER_JOINED && !key_equal(&member->key, key))
        return err_fail(err, "the token was already used, at %s; each works once, so ask for a new one",
                        date_text(member->joined_at).text);
    return role == member->role ||
           err_fail(err, "the token is for a %s, not a %s", role_name(member->role), role_name(role));
}

static bool check_newcomer(const members_t *members, const enrolment_t *enrolment, const curve_key_t *key,
                           err_t *err)
{
    if (enrolment->key_is_taken || is_taken(members, key->text) || members_with_token(members, key->text))
        return err_fail(err, "a new member needs a new key, and the master knows this one already");
    return member_name_check(enrolment->request->name, err);
}

const membership_t *members_enrol(members_t *members, const enrolment_t *enrolment, int64_t now, err_t *err)
{
    const wire_enrol_t *request = enrolment->request;
    curve_key_t key = key_of_bytes(request->key);
    membership_t *member = members_with_token(members, enrolment->token_key);
    if (!check_token(member, request->role, &key, now, err))
        return NULL;
    if (member->joined_at > 0)
        return member;
    if (!check_newcomer(members, enrolment, &key, err))
        return NULL;
    member->key = key;
    member->joined_at = stamp(now);
    wire_set_text(member->address, sizeof member->address, enrolment->address);
    if (!*member->name)
        wire_set_text(member->name, sizeof member->name, request->name);
    return member;
}

static membership_t *with_name(const members_t *members, const char *word, int64_t now, err_t *err)
{
    membership_t *found = NULL, *ended = NULL;
    for (size_t i = 0; *word && i < members->count; i++) {
        membership_t *member = &members->items[i];
        if (strcmp(member->name, word) != 0)
            continue;
        if (has_ended(member, now)) {
            ended = member;
        } else if (found) {
            err_set(err, ERR_USAGE,
                    "several members are named %s, such as %s and %s; give an id from 'daveqn members'", word,
                    key_id(&found->token_key).text, key_id(&member->token_key).text);
            return NULL;
        } else {
            found = member;
        }
    }
    if (!found && !ended)
        err_set(err, ERR_FAILED, "no member has the id, name or key '%.80s'; see 'daveqn members'", word);
    return found ? found : ended;
}

/* An id or a key comes first, so that a member cannot hide another by taking one as its name. */
membership_t *members_find(const members_t *members, const char *word, int64_t now, err_t *err)
{
    for (size_t i = 0; i < members->count; i++)
        if (is_known_by(&members->items[i], word))
            return &members->items[i];
    return with_name(members, word, now, err);
}
