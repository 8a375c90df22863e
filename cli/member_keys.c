#include "cli/member_keys.h"

#include <dirent.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/file.h"
#include "common/path.h"
#include "config/document.h"

bool member_keys_name(member_keys_t *keys, const char *folder, const join_token_t *token, err_t *err)
{
    curve_key_t token_key;
    if (!keys_derive_public(&token->secret_key, &token_key, err))
        return false;
    keys->id = key_id(&token_key);
    keys->secret_path = must_format("%s/keys/%s-%s.key", folder, role_name(token->role), keys->id.text);
    keys->public_path = must_format("%s/keys/%s-%s.pub", folder, role_name(token->role), keys->id.text);
    keys->master_path = must_format("%s/keys/master-%s.pub", folder, key_id(&token->master_key).text);
    return true;
}

void member_keys_release(member_keys_t *keys)
{
    free(keys->secret_path);
    free(keys->public_path);
    free(keys->master_path);
    *keys = (member_keys_t){0};
}

static bool is_config_with(const char *path, const char *words)
{
    size_t size;
    err_t ignored;
    const char *extension = strrchr(path, '.');
    char *text = extension && strcmp(extension, ".yaml") == 0
                     ? file_read(path, DOCUMENT_MAX_BYTES, &size, &ignored)
                     : NULL;
    bool found = text && strstr(text, words);
    free(text);
    return found;
}

char *member_keys_find_config(const member_keys_t *keys, const char *folder)
{
    DIR *entries = opendir(folder);
    char *found = NULL;
    for (const struct dirent *entry; entries && !found && (entry = readdir(entries));) {
        char *path = must_format("%s/%s", folder, entry->d_name);
        if (is_config_with(path, strrchr(keys->secret_path, '/')))
            found = path;
        else
            free(path);
    }
    if (entries)
        closedir(entries);
    return found;
}

static bool make_or_load(member_keys_t *keys, err_t *err)
{
    curve_key_t secret_key;
    if (path_exists(keys->secret_path))
        return keys_load_secret(keys->secret_path, &secret_key, &keys->public_key, err);
    char *stem = must_strdup(keys->secret_path);
    *strrchr(stem, '.') = '\0';
    keys->made = keys_generate(stem, &keys->public_key, err);
    free(stem);
    return keys->made;
}

bool member_keys_prepare(member_keys_t *keys, err_t *err)
{
    char *folder = path_folder(keys->secret_path);
    bool ok = path_make_folder(folder, 0755, err) && make_or_load(keys, err);
    free(folder);
    return ok;
}

bool member_keys_keep_master(const member_keys_t *keys, const join_token_t *token, err_t *err)
{
    return keys_keep_public(keys->master_path, &token->master_key, "master", err);
}

void member_keys_discard(const member_keys_t *keys)
{
    if (!keys->made)
        return;
    unlink(keys->public_path);
    unlink(keys->secret_path);
}

contact_t member_keys_contact(const member_keys_t *keys, const join_token_t *token)
{
    return (contact_t){(char *)token->address, keys->secret_path, keys->master_path};
}
