#include "proto/token.h"

#include <sodium.h>
#include <string.h>
#include <zlib.h>

#include "common/alloc.h"
#include "common/text.h"
#include "proto/endpoint.h"

#define PRODUCT "daveqn"
#define PREFIX PRODUCT "1_" /* with the format's version */
#define DIGITS "0123456789"
#define ALPHANUMERIC DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define NAME_LETTERS ALPHANUMERIC "._-"
#define BASE64_LETTERS ALPHANUMERIC "_-"
#define BASE64 sodium_base64_VARIANT_URLSAFE_NO_PADDING

const char *role_name(role_t role)
{
    return role == ROLE_WORKER ? "worker" : "client";
}

bool member_name_check(const char *name, err_t *err)
{
    size_t length = strlen(name);
    if (strspn(name, ALPHANUMERIC) > 0 && strspn(name, NAME_LETTERS) == length && length < MEMBER_NAME_BYTES)
        return true;
    return err_usage(
        err,
        "a member's name starts with a letter or a digit, and has at most %d ASCII letters, digits, "
        "dots, dashes and underscores",
        MEMBER_NAME_BYTES - 1);
}

char *member_name_from(const char *text)
{
    text += strcspn(text, ALPHANUMERIC);
    char *name = must_format("%.*s", MEMBER_NAME_BYTES - 1, *text ? text : "unnamed");
    for (char *at = name; *(at += strspn(at, NAME_LETTERS));)
        *at = '-';
    return name;
}

/* It tells a slip of the hand from a refusal. Forgery is stopped by the master, not by this. */
static uint32_t checksum(const uint8_t *bytes, size_t size)
{
    return (uint32_t)crc32_z(0, bytes, size);
}

char *token_write(const join_token_t *token)
{
    writer_t bytes = {0};
    put_u8(&bytes, (uint8_t)token->role);
    put_u64(&bytes, (uint64_t)token->expires_at);
    key_to_bytes(&token->master_key, writer_extend(&bytes, KEY_BYTES));
    key_to_bytes(&token->secret_key, writer_extend(&bytes, KEY_BYTES));
    put_text(&bytes, token->address);
    put_text(&bytes, token->fallback);
    put_text(&bytes, token->name);
    put_u32(&bytes, checksum(bytes.data, bytes.size));

    size_t room = sodium_base64_encoded_len(bytes.size, BASE64);
    char *text = must_alloc(strlen(PREFIX) + room, 1);
    sodium_bin2base64(stpcpy(text, PREFIX), room, bytes.data, bytes.size, BASE64);
    writer_release(&bytes);
    return text;
}

static curve_key_t get_key(reader_t *in)
{
    const uint8_t *bytes = get_raw(in, KEY_BYTES);
    return bytes ? key_of_bytes(bytes) : (curve_key_t){""};
}

static void get_field(reader_t *in, char *field, size_t size)
{
    char *text = get_text(in, size - 1);
    wire_set_text(field, size, text);
    free(text);
}

static bool is_address(const char *text)
{
    err_t ignored;
    return text_is_safe(text) && endpoint_check(text, &ignored);
}

static bool read_fields(reader_t in, join_token_t *token)
{
    uint8_t role = get_u8(&in);
    uint64_t expires_at = get_u64(&in);
    token->master_key = get_key(&in);
    token->secret_key = get_key(&in);
    get_field(&in, token->address, sizeof token->address);
    get_field(&in, token->fallback, sizeof token->fallback);
    get_field(&in, token->name, sizeof token->name);
    if (!reader_done(&in) || (role != ROLE_WORKER && role != ROLE_CLIENT) || expires_at > LATEST_DATE)
        return false;
    token->role = (role_t)role;
    token->expires_at = (int64_t)expires_at;
    err_t ignored;
    return is_address(token->address) && (!*token->fallback || is_address(token->fallback)) &&
           (!*token->name || member_name_check(token->name, &ignored));
}

static bool decode(const char *letters, join_token_t *token)
{
    uint8_t bytes[TOKEN_TEXT_LIMIT];
    size_t size = 0, length = strlen(letters);
    if (strspn(letters, BASE64_LETTERS) != length ||
        sodium_base642bin(bytes, sizeof bytes, letters, length, NULL, &size, NULL, BASE64) != 0 ||
        size < sizeof(uint32_t))
        return false;
    size -= sizeof(uint32_t);
    reader_t end = reader_of(bytes + size, sizeof(uint32_t));
    return get_u32(&end) == checksum(bytes, size) && read_fields(reader_of(bytes, size), token);
}

static bool has_other_version(const char *text)
{
    if (strncmp(text, PRODUCT, strlen(PRODUCT)) != 0)
        return false;
    text += strlen(PRODUCT);
    size_t digits = strspn(text, DIGITS);
    return digits > 0 && text[digits] == '_';
}

bool token_parse(const char *text, join_token_t *token, err_t *err)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    if (strncmp(text, byte_order_mark, strlen(byte_order_mark)) == 0)
        text += strlen(byte_order_mark);
    char packed[TOKEN_TEXT_LIMIT + 1] = "";
    for (size_t length = 0; *text && length < TOKEN_TEXT_LIMIT; text++)
        if (!strchr(" \t\r\n", *text))
            packed[length++] = *text;

    *token = (join_token_t){0};
    if (strncmp(packed, PREFIX, strlen(PREFIX)) == 0)
        return decode(packed + strlen(PREFIX), token) ||
               err_usage(err, "the token was altered or cut short; copy all of it again");
    if (has_other_version(packed))
        return err_usage(err,
                         "the token was altered, or is from a release later than daveqn " DAVEQN_VERSION);
    return err_usage(err, "%s; 'daveqn invite' on the master's machine prints one, which starts with " PREFIX,
                     *packed ? "that is not a token" : "the token is empty");
}
