#include "solver/master/penalty_factors.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "common/text.h"
#include "solver/commands.h"

struct penalty_factors {
    bool standardize;
    size_t features, free_count;
    double *factors;
    feature_list_t listed; /* the free features, or none if they are too many */
    moments_t all, some;   /* of every feature and of those listed, over the shards so far */
    moments_t shard_all, shard_some;
    free_columns_t *free_columns;
};

/* An interaction is freed by its own name, not by those of its columns. */
static bool names_feature(const schema_t *schema, size_t feature, const char *own_name, const char *name)
{
    const char *column = schema_feature_column(schema, feature);
    return strcmp(own_name, name) == 0 || (column && strcmp(column, name) == 0);
}

static bool refuse_name(const schema_t *schema, const char *name, err_t *err)
{
    if (schema_format(schema) == FORMAT_LIBSVM)
        return err_usage(err, "unpenalized: '%.80s' is not the index of a feature", name);
    nearest_t nearest = {.word = name};
    for (size_t j = 0; j < schema_features(schema); j++)
        if (schema_feature_column(schema, j))
            nearest_offer(&nearest, schema_feature_column(schema, j));
    if (nearest.best)
        return err_usage(err, "unpenalized: no feature comes from '%.80s'; did you mean '%.80s'?", name,
                         nearest.best);
    return err_usage(err, "unpenalized: no feature comes from '%.80s'", name);
}

static bool free_named(penalty_factors_t *factors, names_t names, const schema_t *schema, err_t *err)
{
    bool *found = must_alloc(names.count, sizeof *found);
    for (size_t j = 0; j < factors->features; j++) {
        char *own_name = names.count > 0 ? schema_feature_name(schema, j) : NULL;
        factors->factors[j] = 1;
        for (size_t i = 0; i < names.count; i++)
            if (names_feature(schema, j, own_name, names.items[i])) {
                factors->factors[j] = 0;
                found[i] = true;
            }
        factors->free_count += factors->factors[j] == 0;
        free(own_name);
    }
    size_t unknown = 0;
    while (unknown < names.count && found[unknown])
        unknown++;
    free(found);
    return unknown == names.count || refuse_name(schema, names.items[unknown], err);
}

static bool make_moments(penalty_factors_t *factors)
{
    feature_list_t *listed = &factors->listed;
    size_t count = factors->free_count <= MOST_FREE_COLUMNS ? factors->free_count : 0;
    if (!feature_list_init(listed, count))
        return false;
    for (size_t j = 0; listed->count < count; j++)
        if (factors->factors[j] == 0)
            listed->at[listed->count++] = (uint32_t)j;
    return moments_init(&factors->all, factors->features, false) &&
           moments_init(&factors->shard_all, factors->features, false) &&
           moments_init(&factors->some, count, true) && moments_init(&factors->shard_some, count, true);
}

penalty_factors_t *penalty_factors_new(const fit_settings_t *settings, const schema_t *schema, err_t *err)
{
    penalty_factors_t *factors = must_alloc(1, sizeof *factors);
    factors->standardize = settings->standardize;
    factors->features = schema_features(schema);
    factors->factors = try_alloc(factors->features, sizeof *factors->factors, err);
    if (factors->factors && free_named(factors, settings->unpenalized, schema, err) &&
        (make_moments(factors) || err_fail(err, "out of memory on the master")))
        return factors;
    penalty_factors_destroy(factors);
    return NULL;
}

static void release_moments(penalty_factors_t *factors)
{
    moments_release(&factors->all);
    moments_release(&factors->some);
    moments_release(&factors->shard_all);
    moments_release(&factors->shard_some);
}

void penalty_factors_destroy(penalty_factors_t *factors)
{
    if (!factors)
        return;
    release_moments(factors);
    free_columns_destroy(factors->free_columns);
    feature_list_release(&factors->listed);
    free(factors->factors);
    free(factors);
}

void penalty_factors_write_request(const penalty_factors_t *factors, writer_t *out)
{
    put_u8(out, COMMAND_SPREADS);
    feature_list_write(&factors->listed, factors->features, out);
}

void penalty_factors_read_reply(penalty_factors_t *factors, reader_t *in)
{
    moments_read(&factors->shard_all, in);
    moments_read(&factors->shard_some, in);
    if (!reader_done(in))
        return;
    moments_merge(&factors->all, &factors->shard_all);
    moments_merge(&factors->some, &factors->shard_some);
}

/* A constant feature has no unit, and keeps the plain penalty. */
static double standard_deviation(const moments_t *all, size_t feature)
{
    double deviation = sqrt(all->diagonal[feature] / all->mass);
    return isfinite(deviation) && !feature_is_constant(all, feature) ? deviation : 1;
}

bool penalty_factors_settle(penalty_factors_t *factors, problem_t *problem)
{
    for (size_t j = 0; factors->standardize && j < factors->features; j++)
        factors->factors[j] *= standard_deviation(&factors->all, j);
    problem->factors = factors->factors;
    problem->has_free_weights = factors->free_count > 0;
    bool ok = factors->listed.count == 0 ||
              free_columns_new(&factors->listed, &factors->some, problem->intercept, &factors->free_columns);
    release_moments(factors);
    return ok;
}

bool penalty_factors_are_all_zero(const penalty_factors_t *factors)
{
    return factors->free_count == factors->features;
}

const free_columns_t *penalty_factors_free_columns(const penalty_factors_t *factors)
{
    return factors->free_columns;
}
