#include "master/jobs/summary.h"

#include <math.h>

#include "common/text.h"
#include "proto/json.h"
#include "solver/master/scores.h"

static void set(json_t *object, const char *key, json_t *value)
{
    json_object_set_new(object, key, value);
}

static const char *phase_of(const job_t *job)
{
    if (job->outcome)
        return "finishing";
    if (job->behind != 0)
        return "queued";
    if (!job->run)
        return "waiting";
    return run_report(job->run) && !run_is_halted(job->run) ? "running" : "preparing";
}

static char *awaited_by(const job_t *job)
{
    if (job->outcome || job->run)
        return must_strdup("");
    if (job->behind != 0)
        return must_format("waiting for job %u, which uses dataset %s", job->behind, job->options->dataset);
    return job_shards_awaited(&job->shards, job->workers, host_now(job->host));
}

static char *message_of(const job_t *job, bool final)
{
    if (final)
        return must_strdup(job->cause.message);
    char *awaited = awaited_by(job), *trouble = job_trouble(job);
    char *message = must_format("%s%s%s", awaited, *awaited && trouble ? "; " : "", trouble ? trouble : "");
    free(awaited);
    free(trouble);
    return message;
}

static void describe_state(const job_t *job, bool final, json_t *summary)
{
    char *message = message_of(job, final);
    set(summary, "status", json_of_text(final ? job->outcome : phase_of(job)));
    set(summary, "done", json_boolean(final));
    set(summary, "message", json_of_text(message));
    set(summary, "usage_error", json_boolean(final && job->cause.kind == ERR_USAGE));
    set(summary, "has_model", json_boolean(final && job->best));
    free(message);
}

static void describe_problem(const job_t *job, json_t *summary)
{
    const problem_size_t *problem = &job->problem;
    const fit_report_t *report = &job->report;
    bool known = problem->loss != NULL;
    set(summary, "rows", known ? json_of_count(problem->rows) : json_null());
    set(summary, "features", known ? json_of_count(problem->features) : json_null());
    set(summary, "classes", known ? json_of_count(problem->classes) : json_null());
    set(summary, "shards", json_of_count(job->shards.current.count));
    set(summary, "loss", json_of_text(known ? problem->loss->name : job->options->loss));
    set(summary, "l2", json_of_number(report->checks > 0 ? report->l2 : NAN));
    const fit_settings_t *settings = &job->options->fit;
    double walked_l1 = report->checks > 0 ? report->l1 : NAN;
    set(summary, "l1", json_of_number(settings_try_several_l1(settings) ? walked_l1 : settings->l1.value));
    set(summary, "folds", json_of_count((uint64_t)settings->folds));
    set(summary, "standardize", json_boolean(settings->standardize));
    json_t *unpenalized = json_array();
    json_append_texts(unpenalized, settings->unpenalized);
    set(summary, "unpenalized", unpenalized);
    set(summary, "method", json_of_text(report->method[0] ? report->method : NULL));
    set(summary, "curvature", json_of_text(report->curvature[0] ? report->curvature : NULL));
}

static double longest_load(const job_shards_t *shards)
{
    double seconds = 0;
    for (size_t i = 0; i < shards->current.count; i++)
        seconds = fmax(seconds, ((const job_shard_t *)shards->current.items[i])->load_seconds);
    return seconds;
}

static void describe_progress(const job_t *job, json_t *summary)
{
    const fit_report_t *report = &job->report;
    set(summary, "objective", json_of_number(report->objective));
    set(summary, "gap", json_of_number(report->gap));
    set(summary, "gradient_norm", json_of_number(report->gradient_norm));
    set(summary, "tol", json_of_number(job->options->fit.tol));
    set(summary, "passes", json_of_number(report->passes));
    set(summary, "updates", json_of_count(report->updates));
    set(summary, "epochs", json_of_count(report->epochs));
    set(summary, "anchors", json_of_count(report->anchors));
    set(summary, "restarts", json_of_count(job->fits > 0 ? job->fits - 1 : 0));
    char *bottleneck = job_bottleneck(job);
    set(summary, "bottleneck", json_of_text(bottleneck));
    free(bottleneck);
    set(summary, "bytes_up", json_of_count(job->traffic.up));
    set(summary, "bytes_down", json_of_count(job->traffic.down));
    set(summary, "load_seconds", json_of_number(longest_load(&job->shards)));
    set(summary, "solve_seconds", json_of_number(job_seconds(job)));
}

/* Takes the note over. */
static void append_note(json_t *notes, char *note)
{
    json_array_append_new(notes, json_of_text(note));
    free(note);
}

static json_t *notes_of(const job_t *job)
{
    json_t *notes = json_array();
    json_append_texts(notes, job->problem.notes);
    for (size_t i = 0; i < job->report.note_count; i++)
        json_array_append_new(notes, json_of_text(job->report.notes[i]));
    json_append_texts(notes, job->shards.notes);
    json_append_texts(notes, job->shards.exclusions);
    if (job->shards.started && job->shards.missing_parts)
        append_note(notes, must_format("the job's rows do not include %s", job->shards.missing_parts));
    for (size_t i = 0; i < job->shards.lost.count; i++) {
        const job_shard_t *shard = job->shards.lost.items[i];
        append_note(notes,
                    must_format("the job went on without shard %.8s (%s), which has %s rows",
                                shard_name(&shard->id).text, shard->source, text_count(shard->rows).text));
    }
    return notes;
}

/* Those of the shards that have no worker. */
static json_t *absent_of(const list_t *shards)
{
    json_t *absent = json_array();
    for (size_t i = 0; i < shards->count; i++) {
        const job_shard_t *shard = shards->items[i];
        if (!shard->session)
            json_array_append_new(absent, job_shard_to_json(shard));
    }
    return absent;
}

static int compare_ids(const void *a, const void *b)
{
    const job_shard_t *first = *(void *const *)a, *second = *(void *const *)b;
    return memcmp(&first->id, &second->id, sizeof first->id);
}

/* By id, whatever the order of arrival. A shard that came too late to do any work had no part in the model.
 */
static json_t *contributors_of(const list_t *shards)
{
    json_t *contributors = json_array();
    void **sorted = must_copy(shards->items, shards->count, sizeof *sorted);
    qsort(sorted, shards->count, sizeof *sorted, compare_ids);
    for (size_t i = 0; i < shards->count; i++)
        if (((const job_shard_t *)sorted[i])->proven)
            json_array_append_new(contributors, job_shard_to_json(sorted[i]));
    free(sorted);
    return contributors;
}

json_t *summary_of(job_t *job, bool final)
{
    job_refresh_report(job);
    json_t *summary = json_object();
    set(summary, "id", json_of_count(job->id));
    set(summary, "name", json_of_text(job_name(job)));
    set(summary, "dataset", json_of_text(job->options->dataset));
    set(summary, "submitter", json_of_text(job->submitter));
    describe_state(job, final, summary);
    describe_problem(job, summary);
    describe_progress(job, summary);
    set(summary, "submitted_at", json_of_number((double)job->submitted_at / 1e3));
    set(summary, "ended_at", json_of_number(final ? (double)job->host->date(job->host->context) / 1e3 : NAN));
    set(summary, "scores", scores_to_json(&job->report));
    set(summary, "notes", notes_of(job));
    set(summary, "missing_shards", absent_of(&job->shards.current));
    set(summary, "lost_shards", absent_of(&job->shards.lost));
    set(summary, "evaluation", final && job->evaluation ? json_incref(job->evaluation) : json_null());
    if (final && job->best)
        set(summary, "trained_on", contributors_of(&job->shards.current));
    return summary;
}

json_t *summary_for_model(const json_t *summary)
{
    static const char *const keys[] = {"status",      "message",    "objective",   "gap",        "tol",
                                       "rows",        "shards",     "method",      "curvature",  "passes",
                                       "scores",      "notes",      "lost_shards", "trained_on", "folds",
                                       "standardize", "unpenalized"};
    json_t *training = json_object();
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        json_object_set(training, keys[i], json_object_get(summary, keys[i]));
    return training;
}
