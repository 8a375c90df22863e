#include "cli/destination.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/console.h"
#include "common/alloc.h"
#include "common/file.h"

bool destination_is_stdout(const char *path)
{
    return path && (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0);
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino && (S_ISREG(first.st_mode) || S_ISDIR(first.st_mode));
}

static char *folder_of(const char *path)
{
    char *copy = must_strdup(path), *folder = must_strdup(dirname(copy));
    free(copy);
    return folder;
}

static const char *last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool destination_is_same(const char *a, const char *b)
{
    if (access(a, F_OK) == 0)
        return is_same_file(a, b);
    char *first = folder_of(a), *second = folder_of(b);
    bool same = is_same_file(first, second) && strcmp(last_name(a), last_name(b)) == 0;
    free(first);
    free(second);
    return same;
}

static bool ends_with(const char *path, const char *ending)
{
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, ending) == 0;
}

bool destination_looks_like_data(const char *path)
{
    static const char *const endings[] = {".svm", ".libsvm", ".csv", ".tsv", ".gz", ".bz2", ".xz", ".zst"};
    bool named_so = false;
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        named_so |= ends_with(path, endings[i]);
    struct stat status;
    FILE *file = named_so && stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "re") : NULL;
    if (!file)
        return false;
    int first = fgetc(file);
    fclose(file);
    return first != EOF && first != '{';
}

/* Returns 0 or the errno. Only making a file tells for sure: root passes access() on any folder. */
static int try_writing(const char *path)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists && S_ISDIR(status.st_mode))
        return EISDIR;
    if (exists && access(path, W_OK) != 0)
        return errno;
    if (exists && !S_ISREG(status.st_mode))
        return 0;
    char *real = realpath(path, NULL), *trial = must_format("%s.trial-XXXXXX", real ? real : path);
    int fd = mkstemp(trial), cause = fd < 0 ? errno : 0;
    if (fd >= 0) {
        close(fd);
        unlink(trial);
    }
    free(trial);
    free(real);
    return cause;
}

static bool is_within(const char *path, const char *folder)
{
    char *inner = realpath(path, NULL), *outer = realpath(folder, NULL);
    bool within = inner && outer && strncmp(inner, outer, strlen(outer)) == 0 && inner[strlen(outer)] == '/';
    free(inner);
    free(outer);
    return within;
}

/* A model may be kept beside its data, since JSON is never read as rows. */
static bool is_input(const char *path, names_t inputs)
{
    bool could_be_rows = access(path, F_OK) == 0 && !ends_with(path, ".json");
    for (size_t i = 0; i < inputs.count; i++)
        if (is_same_file(path, inputs.items[i]) || (could_be_rows && is_within(path, inputs.items[i])))
            return true;
    return false;
}

bool destination_check(const char *path, names_t inputs, err_t *err)
{
    if (destination_is_stdout(path))
        return true;
    int cause = try_writing(path);
    if (cause)
        return err_fail(err, "cannot write %s: %s", path, strerror(cause));
    return !is_input(path, inputs) ||
           err_usage(err, "%s is one of the inputs, and would be overwritten", path);
}

bool destination_save(const char *path, const writer_t *content, err_t *err)
{
    if (destination_is_stdout(path))
        return console_write(content->data, content->size) || console_finish(err);
    struct stat status;
    mode_t mode = stat(path, &status) == 0 ? status.st_mode & ACCESSPERMS : DEFFILEMODE;
    return file_save(path, content->data, content->size, mode, err);
}
