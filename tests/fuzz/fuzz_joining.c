/* Any bytes as a token, as a token's fields with a right checksum, as a file of members, and as frames from
 * the holders of three tokens. What is accepted must be written back to mean the same, and no token lets in
 * two keys. */
#include <sodium.h>
#include <string.h>
#include <zlib.h>

#include "common/alloc.h"
#include "master/state/members_json.h"

enum { TOKENS = 3, EXPIRY = 200, REVOKE_FIRST = 0x80 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void try_token(const char *text)
{
    join_token_t first, second;
    err_t err = {0};
    if (!token_parse(text, &first, &err)) {
        require(err.kind == ERR_USAGE);
        return;
    }
    char *written = token_write(&first);
    require(token_parse(written, &second, &err) && first.role == second.role &&
            first.expires_at == second.expires_at && key_equal(&first.master_key, &second.master_key) &&
            key_equal(&first.secret_key, &second.secret_key) && strcmp(first.address, second.address) == 0 &&
            strcmp(first.fallback, second.fallback) == 0 && strcmp(first.name, second.name) == 0);
    free(written);
}

static void try_fields(const uint8_t *data, size_t size)
{
    static const char prefix[] = "daveqn1_";
    writer_t bytes = {0};
    put_raw(&bytes, data, size);
    put_u32(&bytes, (uint32_t)crc32_z(0, data, size));
    size_t room = sodium_base64_encoded_len(bytes.size, sodium_base64_VARIANT_URLSAFE_NO_PADDING);
    char *text = must_alloc(sizeof prefix + room, 1);
    sodium_bin2base64(stpcpy(text, prefix), room, bytes.data, bytes.size,
                      sodium_base64_VARIANT_URLSAFE_NO_PADDING);
    try_token(text);
    free(text);
    writer_release(&bytes);
}

static void check_saving(const members_t *members)
{
    writer_t first = {0}, second = {0};
    members_t loaded;
    err_t err;
    members_write(members, &first);
    require(members_parse((const char *)first.data, first.size, &loaded, &err));
    members_write(&loaded, &second);
    require(first.size == second.size && memcmp(first.data, second.data, first.size) == 0);
    members_release(&loaded);
    writer_release(&first);
    writer_release(&second);
}

static void try_file(const uint8_t *data, size_t size)
{
    members_t members;
    err_t err;
    if (members_parse((const char *)data, size, &members, &err))
        check_saving(&members);
    members_release(&members);
}

static void try_frame(members_t *members, membership_t *holder, const uint8_t *frame, size_t size,
                      int64_t now)
{
    message_t message;
    err_t err;
    if (!wire_decode(frame, size, &message, &err) || message.type != WIRE_ENROL)
        return;
    membership_t before = *holder;
    curve_key_t key = key_of_bytes(message.enrol.key);
    enrolment_t enrolment = {before.token_key.text, "fuzzer", &message.enrol, false};
    if (!members_enrol(members, &enrolment, now, &err)) {
        require(key_equal(&holder->key, &before.key) && holder->joined_at == before.joined_at);
        return;
    }
    require(before.revoked_at == 0 && (before.joined_at > 0 ? key_equal(&before.key, &key) : now < EXPIRY));
    require(message.enrol.role == before.role && members_role(members, key.text) == before.role);
}

/* A step is a byte that picks the token, the seconds that pass first, a length and a frame. */
static void try_frames(reader_t in)
{
    membership_t invitations[TOKENS];
    members_t members = {invitations, TOKENS};
    for (size_t i = 0; i < TOKENS; i++)
        invitations[i] = (membership_t){.token_key = key_of_bytes((uint8_t[KEY_BYTES]){(uint8_t)i}),
                                        .role = i % 2 ? ROLE_CLIENT : ROLE_WORKER,
                                        .expires_at = EXPIRY};
    for (int64_t now = 0; in.left > 0 && !in.failed;) {
        uint8_t choice = get_u8(&in);
        membership_t *holder = &invitations[choice % REVOKE_FIRST % TOKENS];
        now += get_u8(&in);
        size_t size = get_u8(&in);
        const uint8_t *frame = get_raw(&in, size);
        if (choice & REVOKE_FIRST)
            membership_revoke(holder, now);
        if (frame)
            try_frame(&members, holder, frame, size, now);
        require(members_role(&members, holder->token_key.text) == ROLE_NONE);
    }
    check_saving(&members);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = must_alloc(size + 1, 1);
    if (size > 0)
        memcpy(text, data, size);
    try_token(text);
    free(text);
    try_fields(data, size);
    try_file(data, size);
    try_frames(reader_of(data, size));
    return 0;
}
