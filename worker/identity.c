#include "worker/identity.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "data/text/folder.h"

enum {
    SAMPLES = 8,         /* spread over the file: enough to tell files of one size apart */
    SAMPLE_BYTES = 4096, /* one page, so one read each */
};

/* The path as it was given, not where it leads: a link that now points elsewhere is a changed file. */
static uint64_t hash_path(const char *host, const char *path)
{
    char folder[PATH_MAX] = "";
    bool relative = *path != '/' && getcwd(folder, sizeof folder);
    char *place = must_format("%s:%s%s%s", host, folder, relative ? "/" : "", path);
    uint64_t hash = XXH3_64bits(place, strlen(place));
    free(place);
    return hash;
}

/* A worker that takes one part never reads the whole file, so the file is known by its size and samples. */
static uint64_t hash_samples(const char *path, const struct stat *status)
{
    off_t size = status->st_size;
    uint64_t hash = (uint64_t)size;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    off_t span = size > SAMPLE_BYTES ? size - SAMPLE_BYTES : 0;
    for (int i = 0; fd >= 0 && i < (span > 0 ? SAMPLES : 1); i++) {
        char sample[SAMPLE_BYTES];
        ssize_t got = pread(fd, sample, sizeof sample, span * i / (SAMPLES - 1));
        hash = XXH3_64bits_withSeed(sample, got > 0 ? (size_t)got : 0, hash);
    }
    if (fd >= 0)
        close(fd);
    return hash;
}

/* The sum over the files, so that their order does not matter. 0 unless all are regular files. */
static uint64_t sum_over_files(names_t paths,
                               uint64_t (*hash_of)(const char *path, const struct stat *status))
{
    names_t files = {0};
    err_t unused;
    uint64_t sum = 0;
    bool regular = paths.count > 0 && folder_list(paths, &files, &unused);
    for (size_t i = 0; regular && i < files.count; i++) {
        struct stat status;
        regular =
            strcmp(files.items[i], "-") != 0 && stat(files.items[i], &status) == 0 && S_ISREG(status.st_mode);
        sum += regular ? hash_of(files.items[i], &status) : 0;
    }
    names_free(&files);
    return regular ? sum : 0;
}

static uint64_t hash_status(const char *path, const struct stat *status)
{
    const int64_t facts[] = {(int64_t)status->st_ino, status->st_size,        status->st_mtim.tv_sec,
                             status->st_mtim.tv_nsec, status->st_ctim.tv_sec, status->st_ctim.tv_nsec};
    return XXH3_64bits_withSeed(facts, sizeof facts, XXH3_64bits(path, strlen(path)));
}

uint64_t identity_stamp(const shard_source_t *source)
{
    return sum_over_files(source->paths, hash_status);
}

static bool has_pipe(names_t paths)
{
    for (size_t i = 0; i < paths.count; i++) {
        struct stat status;
        if (strcmp(paths.items[i], "-") == 0 ||
            (stat(paths.items[i], &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)))
            return true;
    }
    return false;
}

static provenance_t provenance_of(const char *host, const shard_source_t *source)
{
    provenance_t provenance = {.part = (uint32_t)source->part, .parts = (uint32_t)source->parts};
    if (source->paths.count == 0)
        return provenance;
    for (size_t i = 0; i < source->paths.count; i++)
        provenance.origin += hash_path(host, source->paths.items[i]);
    provenance.origin += (uint64_t)provenance.parts << 32 | provenance.part;
    provenance.files = sum_over_files(source->paths, hash_samples);
    if (has_pipe(source->paths)) /* a path such as /dev/stdin says nothing about what comes through it */
        provenance.origin += (uint64_t)getpid();
    return provenance;
}

/* The master compares sources, so a private site still gives the same words for the same paths. */
static void describe_source(const shard_source_t *source, bool private, char *text, size_t size)
{
    if (source->paths.count == 0) {
        snprintf(text, size, "rows in memory");
        return;
    }
    char others[48] = "", part[64] = "";
    if (source->paths.count > 1)
        snprintf(others, sizeof others, " and %zu more", source->paths.count - 1);
    if (source->parts > 1)
        snprintf(part, sizeof part, ", part %zu/%zu", source->part + 1, source->parts);
    const char *first = source->paths.items[0];
    if (private)
        snprintf(text, size, "private files %08x%s%s", (unsigned)XXH3_64bits(first, strlen(first)), others,
                 part);
    else
        snprintf(text, size, "%.800s%s%s", first, others, part);
}

wire_worker_t identity_of(const worker_options_t *options, const shard_source_t *source, size_t threads)
{
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    wire_worker_t identity = {.threads = (uint32_t)threads, .provenance = provenance_of(host, source)};
    if (options->name)
        wire_set_text(identity.name, sizeof identity.name, options->name);
    else
        snprintf(identity.name, sizeof identity.name, "%s-%d", host, (int)getpid());
    wire_set_text(identity.dataset, sizeof identity.dataset, options->dataset);
    describe_source(source, site_is_private(&options->site), identity.source, sizeof identity.source);
    return identity;
}
