#include <math.h>

#include "api/data.h"
#include "api/job.h"
#include "common/alloc.h"
#include "common/blas.h"
#include "common/machine.h"
#include "proto/json.h"
#include "solver/engine/engine.h"
#include "solver/master/scores.h"

#define PROGRESS_SECONDS 0.1 /* as often as a master reports */

enum { VALUES_FOR_A_THREAD = 1 << 14 }; /* a pass over fewer takes less time than waking a thread does */

_Static_assert((int)DAVEQN_REGRESSION == (int)ENGINE_REGRESSION, "the public purposes are the engine's");

typedef struct {
    const daveqn_control_t *control;
    const job_options_t *options;
    double started_at, shown_at; /* 0 until the first round has ended */
    const char *stopped_as;
} local_fit_t;

static void set(json_t *object, const char *key, json_t *value)
{
    json_object_set_new(object, key, value);
}

static json_t *progress_of(const fit_report_t *report, const char *status)
{
    json_t *summary = json_object();
    set(summary, "status", json_of_text(status));
    set(summary, "objective", json_of_number(report->objective));
    set(summary, "gap", json_of_number(report->gap));
    set(summary, "passes", json_of_number(report->passes));
    return summary;
}

static bool go_on(void *context, const fit_report_t *report)
{
    local_fit_t *fit = context;
    double now = machine_seconds(), limit = fit->options->max_seconds;
    if (fit->started_at == 0)
        fit->started_at = now;
    if (fit->control->progress && report->checks > 0 && now - fit->shown_at >= PROGRESS_SECONDS) {
        json_t *summary = progress_of(report, "running");
        control_show(fit->control, summary);
        json_decref(summary);
        fit->shown_at = now;
    }
    if (control_asks_to_stop(fit->control))
        fit->stopped_as = "cancelled";
    else if (limit > 0 && report->checks > 0 && now - fit->started_at >= limit)
        fit->stopped_as = "max_seconds";
    return !fit->stopped_as;
}

/* What a master keeps in a model under "training". */
static json_t *training_of(const local_fit_t *fit, const schema_t *schema, const fit_report_t *report)
{
    const char *const statuses[] = {[FIT_RUNNING] = fit->stopped_as,
                                    [FIT_CONVERGED] = "converged",
                                    [FIT_MAX_PASSES] = "max_passes",
                                    [FIT_STALLED] = "stalled",
                                    [FIT_FAILED] = "failed"};
    json_t *training = progress_of(report, statuses[report->status]), *notes = json_array();
    json_append_texts(notes, schema_notes(schema));
    for (size_t i = 0; i < report->note_count; i++)
        json_array_append_new(notes, json_of_text(report->notes[i]));
    set(training, "message", json_of_text(report->message));
    set(training, "tol", json_of_number(fit->options->fit.tol));
    set(training, "rows", json_of_count(schema_rows(schema)));
    set(training, "shards", json_of_count(1));
    set(training, "method", json_of_text(report->method[0] ? report->method : NULL));
    set(training, "curvature", json_of_text(report->curvature[0] ? report->curvature : NULL));
    set(training, "scores", scores_to_json(report));
    set(training, "notes", notes);
    set(training, "lost_shards", json_array());
    set(training, "folds", json_of_count((uint64_t)fit->options->fit.folds));
    set(training, "standardize", json_boolean(fit->options->fit.standardize));
    set(training, "unpenalized", json_array());
    json_append_texts(json_object_get(training, "unpenalized"), fit->options->fit.unpenalized);
    return training;
}

static size_t choose_threads(const daveqn_control_t *control, const daveqn_data_t *data)
{
    size_t useful = data->values / VALUES_FOR_A_THREAD, wanted = control->threads;
    if (wanted == 0)
        wanted = useful > 1 ? min_size(useful, machine_cores()) : 1;
    return min_size(wanted, blas_most_callers());
}

static model_t *solve(daveqn_data_t *data, const given_job_t *job, const daveqn_control_t *control,
                      team_t *team, err_t *err)
{
    local_fit_t fit = {control, .options = job->options};
    engine_job_t work = {.shards = &data->shard,
                         .shard_count = 1,
                         .columns = &job->options->columns,
                         .loss = job->options->loss,
                         .purpose = (engine_purpose_t)control->purpose,
                         .settings = &job->options->fit,
                         .start = job->start,
                         .team = team,
                         .memory = machine_free_memory(),
                         .go_on = go_on,
                         .context = &fit};
    fit_report_t report;
    model_t *model = engine_fit(&work, &report, err);
    if (model) {
        json_decref(model->training);
        model->training = training_of(&fit, model->schema, &report);
    }
    return model;
}

static model_t *solve_on_threads(daveqn_data_t *data, const given_job_t *job, const daveqn_control_t *control,
                                 err_t *err)
{
    if (!blas_borrow(err))
        return NULL;
    team_t *team = team_new(choose_threads(control, data));
    model_t *model = NULL;
    if (blas_claim(team_size(team), err)) {
        model = solve(data, job, control, team, err);
        blas_give_back(team_size(team));
    }
    team_destroy(team);
    blas_end_loan();
    return model;
}

daveqn_model_t *daveqn_fit(daveqn_data_t *data, const char *job, const daveqn_control_t *control,
                           daveqn_error_t *error)
{
    static const daveqn_control_t usual = {0};
    api_call_t call;
    call_begin(&call, error);
    control = control ? control : &usual;
    given_job_t given;
    model_t *model = NULL;
    if (given_job_read(&given, job, control->start, &call.err) && data_take(data, &call.err)) {
        model = solve_on_threads(data, &given, control, &call.err);
        data_give_back(data);
    }
    given_job_release(&given);
    return call_end_with(&call, model);
}
