/* The state folder:
 *
 *     lock             held by the master that uses the folder
 *     job-N.state      a record
 *     job-N.damaged    a record that could not be read
 *     job-N.deleted    empty; it keeps the highest deleted id from being used again */
#include "master/state/store.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/file.h"

typedef struct {
    store_t store;
    char *path;
    DIR *entries;
    int lock_fd;
    pthread_mutex_t lock; /* guards last_deleted and its file */
    uint32_t last_deleted;
} folder_t;

typedef struct {
    char text[32];
} name_t;

static name_t name_of(uint32_t id, const char *extension)
{
    name_t name;
    snprintf(name.text, sizeof name.text, "job-%u.%s", id, extension);
    return name;
}

static char *path_of(const folder_t *folder, uint32_t id, const char *extension)
{
    return must_format("%s/%s", folder->path, name_of(id, extension).text);
}

/* The id in one of our file names, or 0. */
static uint32_t parse_name(const char *name, const char **extension)
{
    if (strncmp(name, "job-", 4) != 0 || name[4] < '1' || name[4] > '9')
        return 0;
    char *end = NULL;
    unsigned long id = strtoul(name + 4, &end, 10);
    *extension = end + 1;
    return *end == '.' && id <= UINT32_MAX ? (uint32_t)id : 0;
}

static bool is_half_written(const char *extension)
{
    const char *last = strrchr(extension, '.');
    return strncmp(extension, "state.", 6) == 0 && last && strcmp(last, ".tmp") == 0;
}

static store_listing_t list(store_t *store)
{
    folder_t *folder = (folder_t *)store;
    store_listing_t listing = {0};
    rewinddir(folder->entries);
    for (const struct dirent *entry; (entry = readdir(folder->entries));) {
        const char *extension = NULL;
        uint32_t id = parse_name(entry->d_name, &extension);
        if (id == 0)
            continue;
        listing.last_id = id > listing.last_id ? id : listing.last_id;
        if (strcmp(extension, "state") == 0)
            store_listing_add(&listing, id);
        else if (strcmp(extension, "deleted") == 0 && id > folder->last_deleted)
            folder->last_deleted = id;
        else if (is_half_written(extension))
            unlinkat(dirfd(folder->entries), entry->d_name, 0);
    }
    return listing;
}

static bool save(store_t *store, uint32_t id, const writer_t *record, err_t *err)
{
    char *path = path_of((folder_t *)store, id, "state");
    bool ok = file_save(path, record->data, record->size, 0600, err);
    free(path);
    return ok;
}

static bool load(store_t *store, uint32_t id, writer_t *record, err_t *err)
{
    char *path = path_of((folder_t *)store, id, "state");
    errno = 0;
    record->data = (uint8_t *)file_read(path, UINT32_MAX, &record->size, err);
    record->capacity = record->size;
    if (!record->data && (errno == ENOMEM || (access(path, R_OK) != 0 && errno == EACCES)))
        err->kind = ERR_UNUSABLE;
    free(path);
    return record->data != NULL;
}

/* Renaming needs no free space, so deleting a job works on a full disk. */
static bool leave_tombstone(folder_t *folder, uint32_t id)
{
    int fd = dirfd(folder->entries);
    if (renameat(fd, name_of(id, "state").text, fd, name_of(id, "deleted").text) != 0)
        return false;
    int tombstone = openat(fd, name_of(id, "deleted").text, O_WRONLY | O_TRUNC | O_NOFOLLOW | O_CLOEXEC);
    if (tombstone >= 0)
        close(tombstone);
    unlinkat(fd, name_of(folder->last_deleted, "deleted").text, 0);
    folder->last_deleted = id;
    return true;
}

static bool forget(store_t *store, uint32_t id, err_t *err)
{
    folder_t *folder = (folder_t *)store;
    int fd = dirfd(folder->entries);
    pthread_mutex_lock(&folder->lock);
    bool ok = id > folder->last_deleted ? leave_tombstone(folder, id)
                                        : unlinkat(fd, name_of(id, "state").text, 0) == 0;
    ok = ok || errno == ENOENT ||
         err_fail(err, "cannot remove %s/%s: %s", folder->path, name_of(id, "state").text, strerror(errno));
    pthread_mutex_unlock(&folder->lock);
    fsync(fd);
    return ok;
}

static char *set_aside(store_t *store, uint32_t id)
{
    const folder_t *folder = (folder_t *)store;
    int fd = dirfd(folder->entries);
    bool moved = renameat(fd, name_of(id, "state").text, fd, name_of(id, "damaged").text) == 0;
    return path_of(folder, id, moved ? "damaged" : "state");
}

static void destroy(store_t *store)
{
    folder_t *folder = (folder_t *)store;
    if (folder->entries)
        closedir(folder->entries);
    if (folder->lock_fd >= 0)
        close(folder->lock_fd);
    pthread_mutex_destroy(&folder->lock);
    free(folder->path);
    free(folder);
}

static bool make_folder(char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash && slash[1]; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
    return mkdir(path, 0700) == 0 || errno == EEXIST;
}

static bool open_folder(folder_t *folder, err_t *err)
{
    folder->entries = make_folder(folder->path) ? opendir(folder->path) : NULL;
    if (folder->entries)
        folder->lock_fd = openat(dirfd(folder->entries), "lock", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (folder->lock_fd >= 0 && flock(folder->lock_fd, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return err_fail(err, "the state folder %s is in use by another master", folder->path);
    return err_fail(err, "cannot use the state folder %s: %s", folder->path, strerror(errno));
}

store_t *store_in_folder(const char *path, err_t *err)
{
    folder_t *folder = must_alloc(1, sizeof *folder);
    folder->store = (store_t){true, list, save, load, forget, set_aside, destroy};
    folder->path = must_strdup(path);
    folder->lock_fd = -1;
    pthread_mutex_init(&folder->lock, NULL);
    if (open_folder(folder, err))
        return &folder->store;
    destroy(&folder->store);
    return NULL;
}
