/* Who was invited to a cluster and who has joined, and the rules of joining. It has no file or clock.
 *
 * One record follows an invitation from its making to its end, so a token is used up by the very write that
 * lets its member in. Times are seconds since 1970, and 0 is never. */
#ifndef MASTER_STATE_MEMBERS_H
#define MASTER_STATE_MEMBERS_H

#include "proto/token.h"

enum {
    MEMBERS_LIMIT = 10000,     /* five for each peer that a master takes */
    MEMBER_ADDRESS_BYTES = 64, /* an IPv6 address with its zone */
};

typedef struct {
    int64_t invited_at, expires_at, joined_at, revoked_at;
    role_t role;
    curve_key_t token_key; /* the public half; its key_id is the record's id */
    curve_key_t key;       /* empty until it joins, like the address and maybe the name */
    char address[MEMBER_ADDRESS_BYTES], name[MEMBER_NAME_BYTES];
} membership_t;

typedef struct {
    membership_t *items;
    size_t count;
} members_t;

void members_release(members_t *members);

typedef enum { MEMBER_INVITED, MEMBER_EXPIRED, MEMBER_JOINED, MEMBER_REVOKED } membership_state_t;

membership_state_t membership_state(const membership_t *member, int64_t now);
const char *membership_state_name(membership_state_t state);
void membership_revoke(membership_t *member, int64_t now);

role_t members_role(const members_t *members, const char *key); /* ROLE_NONE unless it is a member now */
membership_t *members_with_token(const members_t *members, const char *token_key);

/* Adds an invitation with the token's role, name and expiry, and gives the token its secret key. It first
 * drops the records that ended long ago. */
membership_t *members_invite(members_t *members, join_token_t *token, int64_t now, err_t *err);

typedef struct {
    const char *token_key, *address; /* of the connection */
    wire_enrol_t *request;
    bool key_is_taken; /* outside these records */
} enrolment_t;

/* A request that was granted is granted again, and changes nothing. A refusal changes nothing either. */
const membership_t *members_enrol(members_t *members, const enrolment_t *enrolment, int64_t now, err_t *err);

/* By id, key or name. A name must mean one record, among those that have not ended if there are any. */
membership_t *members_find(const members_t *members, const char *word, int64_t now, err_t *err);

#endif
