#include "data/privacy/column_use.h"

#include "common/alloc.h"
#include "data/encode/binding.h"
#include "data/shard_private.h"

#define NAMELESS "its data" /* in place of a path */

/* Either the options or the schema is set. */
typedef struct {
    const column_options_t *options;
    const schema_t *schema;
    encode_mode_t mode;
} job_columns_t;

static bool mark_by_options(const row_source_t *source, const column_options_t *options, bool *marks,
                            err_t *err)
{
    survey_t *roles = survey_new();
    roles->origin = must_strdup(source->name);
    bool ok = survey_assign_roles(roles, source, options, err);
    for (size_t i = 0; ok && i < roles->column_count; i++)
        marks[i] = roles->columns[i].role != ROLE_IGNORED;
    survey_destroy(roles);
    return ok;
}

/* Without headers on both sides a schema takes columns by position, whatever it calls them. */
static bool mark_by_schema(const row_source_t *source, const schema_t *schema, encode_mode_t mode,
                           bool *marks, err_t *err)
{
    binding_t binding;
    bool ok = binding_make(&binding, source, schema, mode, err);
    free(binding.features);
    for (size_t i = 0; ok && i < source->columns.count; i++) {
        ptrdiff_t at = schema->header && source->header
                           ? name_index_find(&schema->index, source->columns.items[i])
                           : (ptrdiff_t)i;
        marks[i] = at >= 0 && schema->columns[at].role != ROLE_IGNORED;
    }
    return ok;
}

static bool unmark_allowed(names_t columns, names_t allowed, bool *marks, err_t *err)
{
    name_index_t index = {0};
    for (size_t i = 0; i < columns.count; i++)
        if (*columns.items[i])
            name_index_add(&index, columns.items[i], i);
    bool ok = name_index_is_whole(&index, err);
    for (size_t i = 0; ok && i < allowed.count; i++) {
        ptrdiff_t at = survey_find_column(&index, columns.count, allowed.items[i]);
        if (at >= 0)
            marks[at] = false;
    }
    name_index_release(&index);
    return ok;
}

static bool refuse_marked(names_t columns, const bool *marks, names_t allowed, err_t *err)
{
    brief_list_t forbidden = {0}, offered = {0};
    for (size_t i = 0; i < columns.count; i++)
        if (marks[i])
            brief_list_add(&forbidden, "\"%s\"", name_shown(columns.items[i]).text);
    if (forbidden.count == 0)
        return true;
    for (size_t i = 0; i < allowed.count; i++)
        brief_list_add(&offered, "%s", name_shown(allowed.items[i]).text);
    return err_fail(err,
                    "refused by its rule --columns: jobs may not use column%s %s; it allows %s, and `ignore` "
                    "leaves out the others",
                    name_plural(forbidden.count), forbidden.text, offered.text);
}

static bool check_table(const row_source_t *source, const job_columns_t *job, names_t allowed, dict_t *used,
                        err_t *err)
{
    row_source_t nameless = *source;
    nameless.name = NAMELESS;
    names_t columns = source->columns;
    bool *marks = try_alloc(columns.count, sizeof *marks, err);
    bool ok = marks &&
              (job->options ? mark_by_options(&nameless, job->options, marks, err)
                            : job->schema && mark_by_schema(&nameless, job->schema, job->mode, marks, err));
    for (size_t i = 0; ok && i < columns.count; i++)
        if (marks[i])
            dict_add_text(used, columns.items[i], 0);
    ok = ok && dict_is_whole(used, err) &&
         (allowed.count == 0 ||
          (unmark_allowed(columns, allowed, marks, err) && refuse_marked(columns, marks, allowed, err)));
    free(marks);
    return ok;
}

static bool check_source(const row_source_t *source, const job_columns_t *job, names_t allowed, dict_t *used,
                         err_t *err)
{
    bool table = source->format == FORMAT_CSV;
    if (source->format == FORMAT_AUTO)
        return true;
    if (job->schema && job->schema->format != source->format)
        return err_fail(err, NAMELESS " is %s, but the model is for %s files", table ? "CSV" : "LIBSVM",
                        table ? "LIBSVM" : "CSV");
    if (table)
        return check_table(source, job, allowed, used, err);
    return allowed.count == 0 ||
           err_fail(
               err,
               "refused by its rule --columns: its rows have numbered features, and no columns to allow");
}

static bool check_shard(const shard_t *shard, const job_columns_t *job, names_t allowed, dict_t *used,
                        err_t *err)
{
    const source_set_t *sources = shard_sources(shard);
    for (size_t i = 0; i < sources->count; i++)
        if (!check_source(sources->sources[i], job, allowed, used, err))
            return false;
    return true;
}

bool column_use_of_options(const shard_t *shard, const column_options_t *options, names_t allowed,
                           dict_t *used, refusal_t *refusal)
{
    return check_shard(shard, &(job_columns_t){.options = options}, allowed, used, &refusal->told);
}

bool column_use_of_schema(const shard_t *shard, const schema_t *schema, encode_mode_t mode, names_t allowed,
                          dict_t *used, refusal_t *refusal)
{
    return check_shard(shard, &(job_columns_t){.schema = schema, .mode = mode}, allowed, used,
                       &refusal->told);
}
