#include "master/state/members_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/file.h"
#include "common/path.h"
#include "master/state/members_json.h"

enum { FILE_LIMIT = MEMBERS_LIMIT * 1024 }; /* a record takes under half of that */

struct members_file {
    char *path;
    int lock_fd;
    members_t members;
    char *text; /* that the members were parsed from, or NULL */
    size_t size;
};

members_file_t *members_file_new(const char *path)
{
    members_file_t *file = must_alloc(1, sizeof *file);
    file->path = must_strdup(path);
    file->lock_fd = -1;
    return file;
}

static void forget(members_file_t *file)
{
    members_release(&file->members);
    free(file->text);
    file->text = NULL;
}

void members_file_destroy(members_file_t *file)
{
    if (!file)
        return;
    members_file_unlock(file);
    forget(file);
    free(file->path);
    free(file);
}

/* A path into a folder that does not exist is a mistake, which must not look like an empty cluster. */
static bool is_yet_to_be_made(const char *path)
{
    if (access(path, F_OK) == 0 || errno != ENOENT)
        return false;
    char *folder = path_folder(path);
    bool has_folder = path_exists(folder);
    free(folder);
    return has_folder;
}

bool members_file_read(members_file_t *file, err_t *err)
{
    if (is_yet_to_be_made(file->path)) {
        forget(file);
        return true;
    }
    size_t size = 0;
    char *text = file_read(file->path, FILE_LIMIT, &size, err);
    if (text && file->text && size == file->size && memcmp(text, file->text, size) == 0) {
        free(text);
        return true;
    }
    forget(file);
    if (!text)
        return false;
    if (!members_parse(text, size, &file->members, err)) {
        free(text);
        return err_context(err, "%s", file->path);
    }
    file->text = text;
    file->size = size;
    return true;
}

members_t *members_file_content(members_file_t *file)
{
    return &file->members;
}

lock_outcome_t members_file_lock(members_file_t *file, err_t *err)
{
    char *path = must_format("%s.lock", file->path);
    lock_outcome_t outcome = LOCK_HELD;
    file->lock_fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (file->lock_fd < 0 || flock(file->lock_fd, LOCK_EX | LOCK_NB) != 0) {
        outcome = errno == EWOULDBLOCK ? LOCK_BUSY : LOCK_FAILED;
        err_set(err, ERR_FAILED, "cannot lock %s: %s", path,
                outcome == LOCK_BUSY ? "another process holds it" : strerror(errno));
    } else if (!members_file_read(file, err)) {
        outcome = LOCK_FAILED;
    }
    if (outcome != LOCK_HELD)
        members_file_unlock(file);
    free(path);
    return outcome;
}

bool members_file_save(members_file_t *file, err_t *err)
{
    writer_t text = {0};
    members_write(&file->members, &text);
    bool ok = file_save(file->path, text.data, text.size, 0600, err);
    writer_release(&text);
    forget(file);
    err_t ignored; /* the next reading reports it */
    members_file_read(file, &ignored);
    return ok;
}

void members_file_unlock(members_file_t *file)
{
    if (file->lock_fd >= 0)
        close(file->lock_fd);
    file->lock_fd = -1;
}
