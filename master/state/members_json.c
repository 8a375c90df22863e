#include "master/state/members_json.h"

#include <string.h>

#include "common/alloc.h"
#include "common/text.h"
#include "proto/json.h"

enum { MEMBERS_FORMAT = 1 };

static json_t *json_of_date(int64_t date)
{
    return date > 0 ? json_integer(date) : json_null();
}

static json_t *json_of_field(const char *text)
{
    return json_of_text(*text ? text : NULL);
}

json_t *membership_to_json(const membership_t *member)
{
    json_t *record = json_object();
    json_object_set_new(record, "role", json_string(role_name(member->role)));
    json_object_set_new(record, "name", json_of_field(member->name));
    json_object_set_new(record, "key", json_of_field(member->key.text));
    json_object_set_new(record, "address", json_of_field(member->address));
    json_object_set_new(record, "token_key", json_of_field(member->token_key.text));
    json_object_set_new(record, "invited_at", json_of_date(member->invited_at));
    json_object_set_new(record, "expires_at", json_of_date(member->expires_at));
    json_object_set_new(record, "joined_at", json_of_date(member->joined_at));
    json_object_set_new(record, "revoked_at", json_of_date(member->revoked_at));
    return record;
}

/* One record a line. */
void members_write(const members_t *members, writer_t *out)
{
    char *head = must_format("{\"format\": %d, \"members\": [", MEMBERS_FORMAT);
    put_raw(out, head, strlen(head));
    free(head);
    for (size_t i = 0; i < members->count; i++) {
        json_t *record = membership_to_json(&members->items[i]);
        char *text = json_to_text(record);
        if (i > 0)
            put_u8(out, ',');
        put_u8(out, '\n');
        put_raw(out, text, strlen(text));
        free(text);
        json_decref(record);
    }
    put_raw(out, "\n]}\n", 4);
}

/* Every field must be there: a misspelt revoked_at must not let a member back in. */
static bool read_date(const json_t *record, const char *field, int64_t *date, err_t *err)
{
    const json_t *value = json_object_get(record, field);
    *date = json_integer_value(value);
    return json_is_null(value) || (*date > 0 && *date <= LATEST_DATE) ||
           err_fail(err, "%s is not a time or null", field);
}

static bool read_text(const json_t *record, const char *field, char *text, size_t size, err_t *err)
{
    const json_t *value = json_object_get(record, field);
    const char *given = json_is_null(value) ? "" : json_string_value(value);
    if (!given || strlen(given) >= size || !text_is_safe(given))
        return err_fail(err, "%s is not a short text or null", field);
    wire_set_text(text, size, given);
    return true;
}

static bool read_key(const json_t *record, const char *field, bool present, curve_key_t *key, err_t *err)
{
    const json_t *value = json_object_get(record, field);
    if (!present)
        return json_is_null(value) || err_fail(err, "it has a %s, but has not joined", field);
    return (json_is_string(value) && key_parse(json_string_value(value), key)) ||
           err_fail(err, "%s is not a key", field);
}

static bool read_role(const json_t *record, role_t *role, err_t *err)
{
    const char *name = json_string_value(json_object_get(record, "role"));
    *role = name && strcmp(name, role_name(ROLE_WORKER)) == 0 ? ROLE_WORKER : ROLE_CLIENT;
    return (name && strcmp(name, role_name(*role)) == 0) || err_fail(err, "role is not worker or client");
}

static bool read_record(const json_t *record, membership_t *member, err_t *err)
{
    return read_role(record, &member->role, err) &&
           read_text(record, "name", member->name, sizeof member->name, err) &&
           read_text(record, "address", member->address, sizeof member->address, err) &&
           read_date(record, "invited_at", &member->invited_at, err) &&
           read_date(record, "expires_at", &member->expires_at, err) &&
           read_date(record, "joined_at", &member->joined_at, err) &&
           read_date(record, "revoked_at", &member->revoked_at, err) &&
           read_key(record, "token_key", true, &member->token_key, err) &&
           read_key(record, "key", member->joined_at > 0, &member->key, err);
}

static bool read_members(const json_t *root, members_t *members, err_t *err)
{
    json_int_t format = json_integer_value(json_object_get(root, "format"));
    const json_t *records = json_object_get(root, "members");
    if (format > MEMBERS_FORMAT)
        return err_fail(err, "its format, %" JSON_INTEGER_FORMAT ", is from a release later than daveqn %s",
                        format, DAVEQN_VERSION);
    if (format != MEMBERS_FORMAT || !json_is_array(records) || json_array_size(records) > MEMBERS_LIMIT)
        return err_fail(err, "this is not a file of members");
    members->count = json_array_size(records);
    members->items = must_alloc(members->count, sizeof *members->items);
    for (size_t i = 0; i < members->count; i++)
        if (!read_record(json_array_get(records, i), &members->items[i], err))
            return err_context(err, "member %zu", i + 1);
    return true;
}

bool members_parse(const char *text, size_t size, members_t *members, err_t *err)
{
    json_error_t fault;
    json_t *root = json_loadb(text, size, JSON_REJECT_DUPLICATES, &fault);
    *members = (members_t){0};
    bool ok = root ? read_members(root, members, err) : err_fail(err, "line %d: %s", fault.line, fault.text);
    json_decref(root);
    if (!ok)
        members_release(members);
    return ok;
}
