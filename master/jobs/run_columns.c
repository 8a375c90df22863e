#include "master/jobs/run_columns.h"

#include "common/capabilities.h"

static bool are_unequal_parts(const provenance_t *a, const provenance_t *b)
{
    bool same_files = a->files == b->files || a->files == 0 || b->files == 0;
    return same_files && a->parts > 1 && b->parts > 1 && a->parts != b->parts;
}

/* A shard that may be dealt out of files that another shard divides by another denominator, or NULL. */
static const job_shard_t *find_unequal_part(const list_t *shards)
{
    for (size_t i = 0; i < shards->count; i++) {
        const job_shard_t *shard = shards->items[i];
        for (size_t k = 0; k < shards->count; k++)
            if (are_unequal_parts(&shard->provenance, &((const job_shard_t *)shards->items[k])->provenance) &&
                shard->session && shard_may_be_dealt(shard->session->shard.description))
                return shard;
    }
    return NULL;
}

bool run_columns_choose(const job_shards_t *shards, column_options_t *columns, err_t *err)
{
    const job_shard_t *unequal = find_unequal_part(&shards->current);
    *columns = shards->options->columns;
    settings_shape_columns(&shards->options->fit, columns);
    columns->capabilities = job_shards_capabilities(shards);
    columns->nested_parts = unequal != NULL;
    return !unequal || (columns->capabilities & CAPABILITY_SHARED_SPELLINGS) ||
           err_fail(
               err,
               "worker %s has part %u/%u of compressed or converted files that another worker divides by "
               "another number, and some worker is too old to make such parts fit together: upgrade it to "
               "daveqn %s, or give every part the same denominator",
               unequal->worker, unequal->provenance.part + 1, unequal->provenance.parts, DAVEQN_VERSION);
}
