#include "master/http/public_view.h"

#include <fnmatch.h>
#include <stdbool.h>
#include <string.h>

#include "common/alloc.h"

#define WITHHELD "(withheld here, since it may quote the data; daveqn status shows it)"

/* They hold what operators and the programs chose, and nothing that was read from rows. */
static const char *const public_fields[] = {
    "bottleneck", "capabilities",  "curvature", "dataset",     "description", "loss",
    "method",     "name",          "release",   "shard",       "source",      "state",
    "status",     "storage_error", "submitter", "unpenalized", "version",     "worker"};

/* Patterns of the sentences that name only jobs, workers, files, columns and counts. */
static const char *const public_sentences[] = {
    "",
    /* On a job's shards and workers. */
    "no progress for *: it lost a worker *",
    "gave up after * of waiting *",
    "shard * did not return within *",
    "the job needs *",
    "the job went on *",
    "the job's rows do not include *",
    "the job started without worker *, which had left: its connection closed",
    "the job started without worker *, which had left: it fell silent",
    "worker * is left out: its shard *",
    "two workers on hosts of one name *",
    "its connection closed",
    "it fell silent",
    "its key was removed from the allow-list",
    "job * is damaged (*) and was set aside as *",
    /* On the schema. */
    "chose * loss, since *",
    "took column * as the label; *",
    "`label` is not used: *",
    "indices start at 0, *",
    "skipped * without a label",
    "dropped * with missing cells",
    "text columns, with an indicator for each value: *",
    "missing cells filled with the column's mean: *",
    "missing cells given a category of their own: *",
    "left out for having no *",
    "named like ids but used as numbers *",
    /* On the solve. */
    "max_passes was reached",
    "exact Newton steps finished the fit",
    "theta is *, by maximum likelihood",
    "the counts vary no more than Poisson's, *",
    "the classes are separable, *",
    "the gap * since a worker is too old for the exact check*",
    "the penalty is too weak to prove *",
};

static bool is_public_field(const char *field)
{
    for (size_t i = 0; i < COUNT_OF(public_fields); i++)
        if (strcmp(public_fields[i], field) == 0)
            return true;
    return false;
}

static bool is_public_sentence(const char *text)
{
    for (size_t i = 0; i < COUNT_OF(public_sentences); i++)
        if (fnmatch(public_sentences[i], text, 0) == 0)
            return true;
    return false;
}

static void withhold_texts(json_t *value, const char *field)
{
    if (json_is_string(value) && !is_public_field(field) && !is_public_sentence(json_string_value(value)))
        json_string_set(value, WITHHELD);
    for (size_t i = 0; i < json_array_size(value); i++)
        withhold_texts(json_array_get(value, i), field);
    bool open_job = json_is_false(json_object_get(value, "done")); /* whose message says what it waits for */
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
        if (!open_job || strcmp(json_object_iter_key(at), "message") != 0)
            withhold_texts(json_object_iter_value(at), json_object_iter_key(at));
}

json_t *public_view(json_t *status)
{
    withhold_texts(status, "");
    return status;
}
