#include "proto/keys.h"

#include <dirent.h>
#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zmq.h>

#include "common/alloc.h"
#include "common/file.h"
#include "common/text.h"

#define SECRET_LABEL "daveqn-secret-1"
#define PUBLIC_LABEL "daveqn-public-1"
#define BLANKS " \t\r"

enum { FILE_LIMIT = 4 << 20 };

curve_key_t key_of_bytes(const uint8_t bytes[static KEY_BYTES])
{
    curve_key_t key;
    zmq_z85_encode(key.text, bytes, KEY_BYTES);
    return key;
}

void key_to_bytes(const curve_key_t *key, uint8_t bytes[static KEY_BYTES])
{
    zmq_z85_decode(bytes, key->text);
}

bool key_parse(const char *text, curve_key_t *key)
{
    uint8_t bytes[KEY_BYTES];
    if (strlen(text) != KEY_LETTERS || !text_is_safe(text) || !zmq_z85_decode(bytes, text))
        return false;
    *key = key_of_bytes(bytes);
    return true;
}

bool key_equal(const curve_key_t *a, const curve_key_t *b)
{
    return strcmp(a->text, b->text) == 0;
}

key_id_t key_id(const curve_key_t *public_key)
{
    uint8_t bytes[KEY_BYTES] = {0};
    key_to_bytes(public_key, bytes);
    key_id_t id;
    snprintf(id.text, sizeof id.text, "%02x%02x%02x%02x", bytes[0], bytes[1], bytes[2], bytes[3]);
    return id;
}

bool keys_make_pair(curve_key_t *secret_key, curve_key_t *public_key, err_t *err)
{
    return zmq_curve_keypair(public_key->text, secret_key->text) == 0 ||
           err_fail(err, "cannot make a key: %s", zmq_strerror(errno));
}

bool keys_derive_public(const curve_key_t *secret_key, curve_key_t *public_key, err_t *err)
{
    return zmq_curve_public(public_key->text, secret_key->text) == 0 ||
           err_usage(err, "%s", zmq_strerror(errno));
}

static bool save_key(const char *path, char *line, mode_t mode, err_t *err)
{
    bool ok = file_save(path, line, strlen(line), mode, err);
    free(line);
    return ok;
}

static bool is_free(const char *path, err_t *err)
{
    struct stat status;
    return lstat(path, &status) != 0 || err_fail(err, "%s exists already, and a key is never replaced", path);
}

bool keys_generate(const char *stem, curve_key_t *public_key, err_t *err)
{
    curve_key_t secret_key;
    if (!keys_make_pair(&secret_key, public_key, err))
        return false;
    char *secret_path = must_format("%s.key", stem), *public_path = must_format("%s.pub", stem);
    char *owner = text_safe(stem);
    bool ok = is_free(secret_path, err) && is_free(public_path, err) &&
              save_key(secret_path, must_format(SECRET_LABEL " %s\n", secret_key.text), 0600, err);
    if (ok) {
        char *line = must_format(PUBLIC_LABEL " %s %s\n", public_key->text, basename(owner));
        ok = save_key(public_path, line, 0644, err);
        if (!ok)
            unlink(secret_path);
    }
    free(owner);
    free(secret_path);
    free(public_path);
    return ok;
}

/* Adds the line's key, if it has one. */
static bool parse_line(char *line, const char *label, key_list_t *list, err_t *err)
{
    char *rest = NULL;
    const char *first = strtok_r(line, BLANKS, &rest);
    if (!first || *first == '#')
        return true;
    if (strcmp(first, label) != 0 && strcmp(first, SECRET_LABEL) == 0)
        return err_usage(err, "this is a secret key, where a public one (.pub) is needed");
    if (strcmp(first, label) != 0 && strcmp(first, PUBLIC_LABEL) == 0)
        return err_usage(err, "this is a public key, where a secret one (.key) is needed");

    const char *text = strtok_r(NULL, BLANKS, &rest);
    curve_key_t key;
    if (strcmp(first, label) != 0 || !text || !key_parse(text, &key))
        return err_usage(err, "expected '%s' and a key, as `daveqn keygen` writes them", label);
    list->items = must_resize(list->items, list->count + 1, sizeof *list->items);
    list->items[list->count++] = key;
    return true;
}

static bool read_keys(const char *path, const char *label, key_list_t *list, err_t *err)
{
    size_t size = 0;
    char *content = file_read(path, FILE_LIMIT, &size, err);
    if (!content) /* no fault of the options: it may be readable when a daemon is restarted */
        return false;
    bool ok = true;
    err_t later;
    char *rest = content + (strncmp(content, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    for (size_t number = 1; rest; number++)
        if (!parse_line(strsep(&rest, "\n"), label, list, ok ? err : &later) && ok)
            ok = err_context(err, "%s:%zu", path, number);
    free(content);
    return ok;
}

static bool read_one_key(const char *path, const char *label, curve_key_t *key, err_t *err)
{
    key_list_t list = {0};
    bool ok = read_keys(path, label, &list, err) &&
              (list.count == 1 || err_usage(err, "%s: expected one key, found %zu", path, list.count));
    if (ok)
        *key = list.items[0];
    free(list.items);
    return ok;
}

bool keys_load_secret(const char *path, curve_key_t *secret_key, curve_key_t *public_key, err_t *err)
{
    return read_one_key(path, SECRET_LABEL, secret_key, err) &&
           (keys_derive_public(secret_key, public_key, err) || err_context(err, "%s", path));
}

bool keys_load_public(const char *path, curve_key_t *public_key, err_t *err)
{
    return read_one_key(path, PUBLIC_LABEL, public_key, err);
}

bool keys_keep_public(const char *path, const curve_key_t *public_key, const char *comment, err_t *err)
{
    curve_key_t present;
    if (keys_load_public(path, &present, err) && key_equal(&present, public_key))
        return true;
    return is_free(path, err) &&
           save_key(path, must_format(PUBLIC_LABEL " %s %s\n", public_key->text, comment), 0644, err);
}

static bool read_folder(const char *path, DIR *folder, key_list_t *list, err_t *err)
{
    bool ok = true;
    err_t later;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        const char *extension = strrchr(entry->d_name, '.');
        if (entry->d_name[0] == '.' || !extension || strcmp(extension, ".pub") != 0)
            continue;
        char *file = must_format("%s/%s", path, entry->d_name);
        ok = read_keys(file, PUBLIC_LABEL, list, ok ? err : &later) && ok;
        free(file);
    }
    return ok;
}

bool keys_load_list(const char *path, key_list_t *list, err_t *err)
{
    *list = (key_list_t){0};
    DIR *folder = opendir(path);
    if (!folder)
        return read_keys(path, PUBLIC_LABEL, list, err);
    bool ok = read_folder(path, folder, list, err);
    closedir(folder);
    return ok;
}

bool keys_contain(const key_list_t *list, const char *text)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->items[i].text, text) == 0)
            return true;
    return false;
}
