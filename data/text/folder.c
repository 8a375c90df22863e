#include "data/text/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include "common/alloc.h"
#include "common/names.h"

enum { MAX_FOLDER_DEPTH = 16 };

/* Spark and Hadoop leave _SUCCESS and .crc files beside their output, and users keep models and jobs there.
 */
static int holds_data(const struct dirent *entry)
{
    static const char *const others[] = {".*", "_*", "*~", "*.json", "*.yaml", "*.yml", "*.md", "README*"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (fnmatch(others[i], entry->d_name, FNM_CASEFOLD) == 0)
            return false;
    return true;
}

static bool list_path(const char *path, int depth, names_t *files, err_t *err)
{
    struct stat status;
    if (strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISDIR(status.st_mode))
        return names_try_add(files, name_try_copy(path, err), err);
    if (depth == MAX_FOLDER_DEPTH)
        return err_fail(err, "%s: folders are nested too deeply", path);
    struct dirent **entries;
    int count = scandir(path, &entries, holds_data, versionsort);
    if (count < 0)
        return err_fail(err, "%s: %s", path, strerror(errno));
    bool ok = count > 0 || depth > 0 || err_fail(err, "%s: the folder has no data files", path);
    for (int i = 0; i < count; i++) {
        char *inner =
            must_format("%s%s%s", path, path[strlen(path) - 1] == '/' ? "" : "/", entries[i]->d_name);
        ok = ok && list_path(inner, depth + 1, files, err);
        free(inner);
        free(entries[i]);
    }
    free(entries);
    return ok;
}

bool folder_list(names_t paths, names_t *files, err_t *err)
{
    for (size_t i = 0; i < paths.count; i++)
        if (!list_path(paths.items[i], 0, files, err))
            return false;
    return files->count > 0 || err_usage(err, "no data files were given");
}
