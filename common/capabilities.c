#include "common/capabilities.h"

#include <string.h>

#include "common/alloc.h"

static const capability_t table[] = {
    {CAPABILITY_INTRODUCTION, "introduction", .phrase = "peers that state their release"},
    {CAPABILITY_EXACT_CHECK, "exact-check", .phrase = "exact Newton steps"},
    {CAPABILITY_WIDE, "wide", .phrase = "the methods for wide data"},
    {CAPABILITY_SHARED_SPELLINGS, "shared-spellings", .phrase = "shards that agree on how cells are spelled"},
    {CAPABILITY_SPARSE_FEATURES, "sparse-features", .phrase = "features that are numbered sparsely"},
    {CAPABILITY_POOLS, "pools", .phrase = "pools of workers"},
    {CAPABILITY_JOB_PAGES, "job-pages", .phrase = "deadlines for shards and long lists of jobs",
     .master_only = true},
    {CAPABILITY_RELOAD, "reload", .phrase = "workers that reload changed files"},
    {CAPABILITY_MODELS, "models", .phrase = "offsets, interactions and the newer losses"},
    {CAPABILITY_SELECTION, "selection", .phrase = "folds, lists of l1 or penalties that differ by column"},
    {CAPABILITY_INFERENCE, "inference", .phrase = "standard errors"},
    {CAPABILITY_EVALUATION, "evaluation", .phrase = "evaluation on the workers' rows"},
    {CAPABILITY_NOTICES, "notices", .phrase = "workers that are told who submitted a job"},
    {CAPABILITY_GROUPS, "groups", .phrase = "sums over groups of features"},
};

const capability_t *capability_at(size_t position)
{
    return position < COUNT_OF(table) ? &table[position] : NULL;
}

uint64_t capability_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(table); i++)
        if (strcmp(table[i].name, name) == 0)
            return table[i].bit;
    return 0;
}

uint64_t capabilities_all(void)
{
    uint64_t all = 0;
    for (size_t i = 0; i < COUNT_OF(table); i++)
        all |= table[i].bit;
    return all;
}

uint64_t capabilities_for_workers(uint64_t needs)
{
    for (size_t i = 0; i < COUNT_OF(table); i++)
        if (table[i].master_only)
            needs &= ~table[i].bit;
    return needs;
}

static const char *phrase_of_first(uint64_t set)
{
    for (size_t i = 0; i < COUNT_OF(table); i++)
        if (set & table[i].bit)
            return table[i].phrase;
    return "a capability of a later release";
}

bool capabilities_require(uint64_t needs, uint64_t offered, const char *peer, err_t *err)
{
    uint64_t lacking = needs & ~offered;
    return lacking == 0 ||
           err_fail(err, "the job needs %s, and %s is too old for that: upgrade it to daveqn %s",
                    phrase_of_first(lacking), peer, DAVEQN_VERSION);
}
