#include "common/path.h"

#include <ctype.h>
#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/bytes.h"

char *path_absolute(const char *path)
{
    char *here = path[0] == '/' ? NULL : getcwd(NULL, 0);
    if (!here)
        return must_strdup(path);
    if (strcmp(path, ".") == 0)
        return here;
    char *whole = must_format("%s/%s", here[1] ? here : "", strncmp(path, "./", 2) == 0 ? path + 2 : path);
    free(here);
    return whole;
}

char *path_folder(const char *path)
{
    char *copy = must_strdup(path), *folder = must_strdup(dirname(copy));
    free(copy);
    return folder;
}

char *path_for_shell(const char *path)
{
    const char *at = path;
    while (*at && (isalnum((unsigned char)*at) || strchr("/._-", *at)))
        at++;
    if (!*at)
        return must_strdup(path);
    writer_t quoted = {0};
    put_u8(&quoted, '\'');
    for (at = path; *at; at++) {
        if (*at == '\'')
            put_raw(&quoted, "'\\'", 3);
        put_u8(&quoted, (uint8_t)*at);
    }
    put_raw(&quoted, "'", sizeof "'");
    return (char *)quoted.data;
}

char *path_of_program(const char *name)
{
    char *self = realpath("/proc/self/exe", NULL);
    char *beside = self ? must_format("%s/%s", dirname(self), name) : NULL;
    free(self);
    if (beside && access(beside, X_OK) == 0)
        return beside;
    free(beside);
    return must_strdup(name);
}

bool path_exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

bool path_make_folder(const char *path, mode_t mode, err_t *err)
{
    char *copy = must_strdup(path);
    bool ok = true;
    for (char *slash = strchr(copy, '/'); ok && slash && slash[1]; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        ok = slash == copy || mkdir(copy, 0777) == 0 || errno == EEXIST;
        *slash = '/';
    }
    ok = (ok && (mkdir(path, mode) == 0 || errno == EEXIST)) ||
         err_fail(err, "cannot make the folder %s: %s", path, strerror(errno));
    free(copy);
    return ok;
}
