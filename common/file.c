#include "common/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/bytes.h"

static bool read_all(int fd, size_t limit, writer_t *content, err_t *err)
{
    for (;;) {
        char chunk[1 << 16];
        ssize_t got = read(fd, chunk, sizeof chunk);
        if (got < 0 && errno != EINTR)
            return err_fail(err, "%s", strerror(errno));
        if (!writer_reserve(content, got > 0 ? (size_t)got : sizeof(char), err)) /* at the end, for the NUL */
            return false;
        if (got == 0)
            return true;
        put_raw(content, chunk, got < 0 ? 0 : (size_t)got);
        if (content->size > limit)
            return err_fail(err, "larger than the limit of %zu bytes", limit);
    }
}

char *file_read(const char *path, size_t limit, size_t *size, err_t *err)
{
    writer_t content = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool ok = fd < 0 ? err_fail(err, "%s", strerror(errno)) : read_all(fd, limit, &content, err);
    if (fd >= 0)
        close(fd);
    if (!ok) {
        writer_release(&content);
        err_prefix(err, "%s", path);
        return NULL;
    }
    *size = content.size;
    put_u8(&content, 0);
    return (char *)content.data;
}

/* Returns 0 or the errno. */
static int write_file(const char *path, int flags, mode_t mode, const char *data, size_t size)
{
    int fd = open(path, O_WRONLY | O_CLOEXEC | flags, mode);
    if (fd < 0)
        return errno;
    int cause = 0;
    for (size_t done = 0; done < size && !cause;) {
        ssize_t put = write(fd, data + done, size - done);
        if (put >= 0)
            done += (size_t)put;
        else if (errno != EINTR)
            cause = errno;
    }
    if (!cause && (flags & O_CREAT) && fsync(fd) != 0)
        cause = errno;
    return close(fd) != 0 && !cause ? errno : cause;
}

static void sync_folder_of(const char *path)
{
    char *copy = must_strdup(path);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
    free(copy);
}

static int replace_file(const char *path, mode_t mode, const char *data, size_t size)
{
    static atomic_uint serial;
    char *temporary = must_format("%s.%d-%u.tmp", path, (int)getpid(), atomic_fetch_add(&serial, 1));
    unlink(temporary); /* left by a crashed process that had our id */
    int cause = write_file(temporary, O_CREAT | O_EXCL, mode, data, size);
    if (!cause && rename(temporary, path) != 0)
        cause = errno;
    if (cause)
        unlink(temporary);
    else
        sync_folder_of(path);
    free(temporary);
    return cause;
}

bool file_save(const char *path, const void *data, size_t size, mode_t mode, err_t *err)
{
    struct stat status;
    char *real = realpath(path, NULL);
    int cause = stat(path, &status) == 0 && !S_ISREG(status.st_mode)
                    ? write_file(path, 0, 0, data, size)
                    : replace_file(real ? real : path, mode, data, size);
    free(real);
    return !cause || err_fail(err, "cannot write %s: %s", path, strerror(cause));
}

uint64_t file_find_number(const char *path, const char *key)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    char line[256];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, key, strlen(key)) == 0;
    fclose(file);
    long long number = found ? strtoll(line + strlen(key), NULL, 10) : 0;
    return number > 0 ? (uint64_t)number : 0;
}
