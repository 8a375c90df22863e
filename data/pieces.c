#include "data/pieces.h"

#include <pthread.h>

#include "common/alloc.h"
#include "data/shard_private.h"
#include "data/store/loops.h"
#include "data/text/piece_files.h"

typedef struct {
    source_set_t set;
    piece_facts_t facts;
    atomic_size_t holders; /* the views, and the pieces until it is dropped */
} loaded_piece_t;

struct pieces {
    piece_files_t files;
    size_t count;
    uint64_t *estimates;
    shard_id_t fingerprint;
    char *description;
    atomic_size_t encodings;

    pthread_mutex_t lock;    /* guards the next */
    loaded_piece_t **loaded; /* NULL for one that is not */
};

typedef struct {
    shard_lender_t lender;
    loaded_piece_t **held;
    size_t count;
} piece_loan_t;

static void let_go(loaded_piece_t *piece)
{
    if (!piece || atomic_fetch_sub(&piece->holders, 1) > 1)
        return;
    source_set_release(&piece->set);
    free(piece);
}

static bool take_fingerprint(pieces_t *pieces, err_t *err)
{
    const piece_plan_t *plan = &pieces->files.plan;
    const read_options_t *read = &pieces->files.source.read;
    writer_t summary = {.may_fail = true};
    put_u32(&summary, (uint32_t)read->format);
    put_u32(&summary, (uint32_t)read->header);
    put_text(&summary, read->separator);
    put_text(&summary, read->decimal);
    put_text(&summary, read->encoding);
    for (const planned_file_t *file = plan->files; file < plan->files + plan->file_count; file++)
        put_raw(&summary,
                (uint64_t[]){(uint64_t)file->status.st_size, file->hash, file->first_piece, file->parts},
                4 * sizeof(uint64_t));
    uint64_t hash[2];
    store_loops()->hash(summary.data, summary.size, hash);
    memcpy(pieces->fingerprint.bytes, hash, sizeof hash);
    bool ok = !summary.failed || err_fail(err, "out of memory");
    writer_release(&summary);
    return ok;
}

static void describe_plan(pieces_t *pieces)
{
    const piece_plan_t *plan = &pieces->files.plan;
    const char *first = pieces->files.originals->source.description;
    pieces->description =
        plan->file_count == 1 ? must_strdup(first) : must_format("%zu files: %s", plan->file_count, first);
    pieces->count = plan->piece_count;
    pieces->loaded = must_alloc(pieces->count, sizeof(loaded_piece_t *));
    pieces->estimates = must_alloc(pieces->count, sizeof *pieces->estimates);
    for (const planned_file_t *file = plan->files; file < plan->files + plan->file_count; file++)
        for (size_t part = 0; part < file->parts; part++)
            pieces->estimates[file->first_piece + part] +=
                (uint64_t)(pieces->files.memory_ratio * (double)file->text_bytes / (double)file->parts);
}

pieces_t *pieces_plan(names_t paths, const read_options_t *read, err_t *err)
{
    pieces_t *pieces = must_alloc(1, sizeof *pieces);
    pthread_mutex_init(&pieces->lock, NULL);
    if (!piece_files_open(&pieces->files, paths, read, err) || !take_fingerprint(pieces, err)) {
        pieces_destroy(pieces);
        return NULL;
    }
    describe_plan(pieces);
    return pieces;
}

void pieces_destroy(pieces_t *pieces)
{
    if (!pieces)
        return;
    for (size_t i = 0; i < pieces->count; i++)
        let_go(pieces->loaded[i]);
    piece_files_release(&pieces->files);
    pthread_mutex_destroy(&pieces->lock);
    free(pieces->loaded);
    free(pieces->estimates);
    free(pieces->description);
    free(pieces);
}

size_t pieces_count(const pieces_t *pieces)
{
    return pieces->count;
}

shard_id_t pieces_fingerprint(const pieces_t *pieces)
{
    return pieces->fingerprint;
}

const char *pieces_description(const pieces_t *pieces)
{
    return pieces->description;
}

piece_facts_t pieces_facts(pieces_t *pieces, size_t piece)
{
    pthread_mutex_lock(&pieces->lock);
    piece_facts_t facts = pieces->loaded[piece] ? pieces->loaded[piece]->facts
                                                : (piece_facts_t){.bytes = pieces->estimates[piece]};
    pthread_mutex_unlock(&pieces->lock);
    return facts;
}

static void keep_piece(pieces_t *pieces, size_t position, source_set_t *set, shard_id_t hash)
{
    loaded_piece_t *piece = must_alloc(1, sizeof *piece);
    *piece = (loaded_piece_t){*set, {true, source_set_bytes(set), source_set_rows(set), hash}, 1};
    *set = (source_set_t){0};
    pthread_mutex_lock(&pieces->lock);
    pieces->loaded[position] = piece;
    pthread_mutex_unlock(&pieces->lock);
}

bool pieces_load(pieces_t *pieces, const bool *chosen, team_t *team, load_progress_t *progress, err_t *err)
{
    bool *wanted = must_alloc(pieces->count, sizeof *wanted);
    source_set_t *sets = must_alloc(pieces->count, sizeof *sets);
    shard_id_t *hashes = must_alloc(pieces->count, sizeof *hashes);
    for (size_t i = 0; i < pieces->count; i++)
        wanted[i] = chosen[i] && !pieces_facts(pieces, i).loaded;
    bool ok = piece_files_read(&pieces->files, wanted, sets, team, progress, err);
    for (size_t i = 0; ok && i < pieces->count; i++)
        ok = source_set_identify(&sets[i], i, pieces->count, &hashes[i], err);
    for (size_t i = 0; i < pieces->count; i++) {
        if (ok && wanted[i])
            keep_piece(pieces, i, &sets[i], hashes[i]);
        source_set_release(&sets[i]);
    }
    free(wanted);
    free(sets);
    free(hashes);
    return ok;
}

void pieces_drop(pieces_t *pieces, const bool *chosen)
{
    for (size_t i = 0; i < pieces->count; i++) {
        if (!chosen[i])
            continue;
        pthread_mutex_lock(&pieces->lock);
        loaded_piece_t *piece = pieces->loaded[i];
        pieces->loaded[i] = NULL;
        pthread_mutex_unlock(&pieces->lock);
        let_go(piece);
    }
}

static void end_loan(shard_lender_t *lender)
{
    piece_loan_t *loan = (piece_loan_t *)lender;
    for (size_t i = 0; i < loan->count; i++)
        let_go(loan->held[i]);
    free(loan->held);
    free(loan);
}

static bool hold_pieces(pieces_t *pieces, const bool *chosen, piece_loan_t *loan, err_t *err)
{
    bool ok = true;
    pthread_mutex_lock(&pieces->lock);
    for (size_t i = 0; ok && i < pieces->count; i++) {
        ok = !chosen[i] || pieces->loaded[i] || err_fail(err, "piece %zu is not loaded", i);
        if (ok && chosen[i]) {
            loan->held[loan->count++] = pieces->loaded[i];
            atomic_fetch_add(&pieces->loaded[i]->holders, 1);
        }
    }
    pthread_mutex_unlock(&pieces->lock);
    return ok;
}

shard_t *pieces_view(pieces_t *pieces, const bool *chosen, err_t *err)
{
    piece_loan_t *loan = must_alloc(1, sizeof *loan);
    *loan = (piece_loan_t){{&pieces->encodings, end_loan},
                           .held = must_alloc(pieces->count, sizeof(loaded_piece_t *))};
    source_set_t all = {0};
    if (!hold_pieces(pieces, chosen, loan, err) ||
        !(all.sources =
              try_alloc(pieces->count + pieces->files.plan.file_count, sizeof(row_source_t *), err))) {
        end_loan(&loan->lender);
        return NULL;
    }
    for (size_t i = 0; i < loan->count; i++)
        for (size_t k = 0; k < loan->held[i]->set.count; k++)
            all.sources[all.count++] = loan->held[i]->set.sources[k];
    return shard_of_loan(&all, &loan->lender, pieces->description, err);
}
