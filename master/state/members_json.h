/* The saved form of the members. docs/joining.md lists its fields. */
#ifndef MASTER_STATE_MEMBERS_JSON_H
#define MASTER_STATE_MEMBERS_JSON_H

#include <jansson.h>

#include "master/state/members.h"

json_t *membership_to_json(const membership_t *member);
void members_write(const members_t *members, writer_t *out);

/* Takes untrusted bytes. After an error there are no members. */
bool members_parse(const char *text, size_t size, members_t *members, err_t *err);

#endif
