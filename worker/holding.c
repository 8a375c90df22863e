#include "worker/holding.h"

#include <string.h>

#include "common/alloc.h"

static size_t count_of(const holding_t *holding)
{
    return min_size(pieces_count(holding->pieces), MOST_PIECES);
}

/* The first of the files' pieces that make up this one of the wire's. */
static size_t start_of(const holding_t *holding, size_t piece)
{
    return piece * pieces_count(holding->pieces) / count_of(holding);
}

/* The caller frees. */
static bool *flags_of(const holding_t *holding, piece_set_t set)
{
    bool *flags = must_alloc(pieces_count(holding->pieces), sizeof *flags);
    for (size_t piece = 0; piece < count_of(holding); piece++)
        for (size_t i = start_of(holding, piece); i < start_of(holding, piece + 1); i++)
            flags[i] = piece_set_has(set, piece);
    return flags;
}

wire_shard_t holding_shard(const holding_t *holding)
{
    wire_shard_t shard = {.id = wire_pool_id(pieces_fingerprint(holding->pieces))};
    wire_set_text(shard.description, sizeof shard.description, pieces_description(holding->pieces));
    return shard;
}

piece_set_t holding_pieces(const holding_t *holding)
{
    piece_set_t held = {0};
    for (size_t piece = 0; piece < count_of(holding); piece++)
        if (pieces_facts(holding->pieces, start_of(holding, piece)).loaded)
            piece_set_add(&held, piece);
    return held;
}

void holding_change(const holding_t *holding, piece_set_t wanted, wire_holding_t *report)
{
    piece_set_t held = holding_pieces(holding);
    bool *surplus = flags_of(holding, piece_set_without(held, wanted)), *chosen = flags_of(holding, wanted);
    pieces_drop(holding->pieces, surplus);
    err_t err;
    holding->progress->out_of_memory = false;
    holding->progress->done = holding->progress->total = 0;
    if (!piece_set_within(wanted, held) &&
        !pieces_load(holding->pieces, chosen, holding->team, holding->progress, &err)) {
        wire_set_text(report->error, sizeof report->error, err.message);
        report->out_of_memory = holding->progress->out_of_memory;
    }
    free(surplus);
    free(chosen);
}

uint64_t holding_own_bytes(const holding_t *holding)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < pieces_count(holding->pieces); i++) {
        piece_facts_t facts = pieces_facts(holding->pieces, i);
        bytes += facts.loaded ? facts.bytes : 0;
    }
    return (uint64_t)(holding->memory_share * (double)bytes);
}

void holding_describe(const holding_t *holding, writer_t *out)
{
    for (size_t piece = 0; piece < count_of(holding); piece++) {
        wire_piece_t sum = {0};
        for (size_t i = start_of(holding, piece); i < start_of(holding, piece + 1); i++) {
            piece_facts_t facts = pieces_facts(holding->pieces, i);
            reader_t hash = reader_of(facts.hash.bytes, sizeof facts.hash.bytes);
            sum.bytes += facts.bytes;
            sum.rows += facts.rows;
            sum.hash += get_u64(&hash);
        }
        wire_put_piece(out, sum);
    }
}

shard_t *holding_view(const holding_t *holding, piece_set_t pieces, err_t *err)
{
    if (!piece_set_within(pieces, holding_pieces(holding))) {
        err_set(err, ERR_FAILED, "a run names pieces that this worker does not hold");
        return NULL;
    }
    bool *chosen = flags_of(holding, pieces);
    shard_t *view = pieces_view(holding->pieces, chosen, err);
    free(chosen);
    return view;
}
