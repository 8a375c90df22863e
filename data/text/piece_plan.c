#include "data/text/piece_plan.h"

#include <errno.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "data/text/filter.h"
#include "data/text/folder.h"
#include "data/text/span_team.h"

/* Workers of a pool must agree on all of these. */
enum {
    USUAL_PIECES = 128,    /* shares then follow speeds to about 1% of the whole */
    LEAST_PIECE = 4 << 10, /* bytes; a smaller one is not worth moving */
    SAMPLE_SIZE = 16 << 10,
};

/* Mixes a range of the file's own bytes into its hash. */
static bool hash_range(planned_file_t *file, uint64_t begin, uint64_t end, err_t *err)
{
    char bytes[SAMPLE_SIZE];
    input_t *input = input_open_range(file->path, begin, end, err);
    ssize_t got = -1;
    while (input && (got = input_read(input, bytes, sizeof bytes, err)) > 0) {
        if (begin == 0 && filter_for_magic(bytes, (size_t)got))
            file->text_bytes = (uint64_t)file->status.st_size * USUAL_COMPRESSION;
        file->hash = XXH3_64bits_withSeed(bytes, (size_t)got, file->hash);
        begin += (uint64_t)got;
    }
    input_close(input);
    return got == 0 || err_context(err, "%s", file->path);
}

static bool sample_file(planned_file_t *file, err_t *err)
{
    bool standard = strcmp(file->path, "-") == 0;
    if (!standard && stat(file->path, &file->status) != 0)
        return err_fail(err, "%s: %s", file->path, strerror(errno));
    if (standard || !S_ISREG(file->status.st_mode))
        return err_usage(err, "%s: a pool needs files, which it can read in pieces, and not a pipe",
                         file->path);
    uint64_t size = file->text_bytes = (uint64_t)file->status.st_size, sample = min_size(size, SAMPLE_SIZE);
    return hash_range(file, 0, sample, err) && hash_range(file, size - sample, size, err);
}

static int by_content(const void *a, const void *b)
{
    const planned_file_t *first = a, *second = b;
    if (first->text_bytes != second->text_bytes)
        return first->text_bytes > second->text_bytes ? -1 : 1;
    return (first->hash > second->hash) - (first->hash < second->hash);
}

/* Files that their samples do not tell apart are read whole. */
static bool order_files(piece_plan_t *plan, err_t *err)
{
    planned_file_t *files = plan->files;
    qsort(files, plan->file_count, sizeof *files, by_content);
    for (size_t first = 0, end = 0; first < plan->file_count; first = end) {
        while (end < plan->file_count && by_content(&files[first], &files[end]) == 0)
            end++;
        for (size_t i = first; end - first > 1 && i < end; i++)
            if (!hash_range(&files[i], 0, (uint64_t)files[i].status.st_size, err))
                return false;
        qsort(files + first, end - first, sizeof *files, by_content);
    }
    return true;
}

static void cut_files(piece_plan_t *plan)
{
    uint64_t piece = max_size(plan->text_bytes / USUAL_PIECES, LEAST_PIECE), room = 0;
    for (planned_file_t *file = plan->files; file < plan->files + plan->file_count; file++) {
        file->parts = max_size((file->text_bytes + piece / 2) / piece, 1);
        if (file->parts > 1 || 2 * room <= file->text_bytes) {
            plan->piece_count += file->parts;
            room = piece;
        }
        file->first_piece = plan->piece_count - file->parts;
        room -= min_size(room, file->text_bytes);
    }
}

bool piece_plan_make(piece_plan_t *plan, names_t paths, err_t *err)
{
    names_t listed = {0};
    *plan = (piece_plan_t){0};
    if (!folder_list(paths, &listed, err) ||
        !(plan->files = try_alloc(listed.count, sizeof *plan->files, err))) {
        names_free(&listed);
        return false;
    }
    for (; plan->file_count < listed.count; plan->file_count++)
        plan->files[plan->file_count].path = listed.items[plan->file_count];
    free(listed.items);
    for (size_t i = 0; i < plan->file_count; i++) {
        if (!sample_file(&plan->files[i], err))
            return false;
        plan->text_bytes += plan->files[i].text_bytes;
    }
    if (!order_files(plan, err))
        return false;
    cut_files(plan);
    return true;
}

void piece_plan_release(piece_plan_t *plan)
{
    for (size_t i = 0; i < plan->file_count; i++)
        free(plan->files[i].path);
    free(plan->files);
}
