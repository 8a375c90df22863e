#include "cli/results.h"

#include <string.h>

#include "cli/console.h"
#include "cli/destination.h"
#include "cli/report_forms.h"
#include "cli/summary.h"
#include "model/model_report.h"

enum { MOST_TERMS_SHOWN = 200 }; /* more would push all else out of a terminal's sight */

const option_t result_option_rows[] = {
    {"model", &option_text, offsetof(result_options_t, model), "FILE",
     .help = "Where to save the model; - is standard output."},
    {"trace", &option_text, offsetof(result_options_t, trace), "FILE",
     .help = "Save the job's history as CSV: time, passes, epochs, objective, gradient norm and bytes."},
    {"json", &option_switch, offsetof(result_options_t, json), .help = "Print the summary as JSON."},
    {0},
};

static int users_of_stdout(const result_options_t *options)
{
    return options->json + destination_is_stdout(options->model) + destination_is_stdout(options->trace);
}

bool results_check(const result_options_t *options, names_t inputs, err_t *err)
{
    if (users_of_stdout(options) > 1)
        return err_usage(err, "only one of --model, --trace and --json can have standard output");
    if (options->model && options->trace && destination_is_same(options->model, options->trace))
        return err_usage(err, "--model and --trace name the same file");
    if (options->model && destination_looks_like_data(options->model))
        return err_usage(err, "--model %s would overwrite what looks like a data file", options->model);
    return (!options->model || destination_check(options->model, inputs, err) ||
            err_context(err, "--model")) &&
           (!options->trace || destination_check(options->trace, inputs, err) || err_context(err, "--trace"));
}

bool results_fetch(results_t *results, client_t *client, const result_options_t *options, bool even_if_failed,
                   err_t *err)
{
    phrase_t id = summary_id(results->summary);
    bool offered = field_is_true(results->summary, "has_model") &&
                   (even_if_failed || !field_is(results->summary, "status", "failed"));
    bool wanted = options->model || results->wants_report;
    if (wanted && offered && !client_fetch_model(client, id.text, &results->model, err))
        return false;
    return !options->trace || client_fetch_trace(client, id.text, &results->trace, err);
}

static outcome_t judge(const json_t *summary, err_t *err)
{
    const char *message = field_text(summary, "message");
    if (field_is(summary, "status", "failed")) {
        err_set(err, field_is_true(summary, "usage_error") ? ERR_USAGE : ERR_FAILED, "%s", message);
        return OUTCOME_ERROR;
    }
    if (!field_is_true(summary, "has_model"))
        return outcome_of(
            err_fail(err, "the job ended (%s) before it had a model", field_text(summary, "status")));
    if (field_is(summary, "status", "converged"))
        return OUTCOME_DONE;
    if (*message)
        console_say("%s", message);
    return OUTCOME_STOPPED;
}

static void print_report(const writer_t *text, FILE *out)
{
    err_t err;
    model_t *model = model_parse((const char *)text->data, text->size, &err);
    json_t *report = model && model->inference ? model_report(model, USUAL_CONFIDENCE, &err) : NULL;
    if (report) {
        console_line(out, "%s", "");
        report_print(report, MOST_TERMS_SHOWN, out);
        console_line(out, "%s", "");
    } else if (model && !model->inference) {
        console_say("The model has no standard errors, since the job ended before it had measured them");
    } else {
        console_say("The model's report cannot be shown: %s", err.message);
    }
    json_decref(report);
    model_destroy(model);
}

outcome_t results_deliver(results_t *results, const result_options_t *options, FILE *out, err_t *err)
{
    bool has_model = options->model && results->model.size > 0;
    if (has_model && !destination_save(options->model, &results->model, err))
        return OUTCOME_ERROR;
    if (users_of_stdout(options) > 0)
        out = stderr;
    summary_print_shards(results->summary, "lost_shards", "Went on without", stderr);
    if (has_model || !field_is(results->summary, "status", "failed"))
        summary_print_result(results->summary, out);
    if (results->wants_report && results->model.size > 0)
        print_report(&results->model, out);
    outcome_t outcome = judge(results->summary, err);
    if (has_model && !destination_is_stdout(options->model))
        console_line(out, "Saved the %s to %s", outcome == OUTCOME_DONE ? "model" : "best model so far",
                     options->model);
    if (options->json) {
        json_t *path = has_model ? json_string(options->model) : NULL;
        json_object_set_new(results->summary, "model", path ? path : json_null());
        console_json(results->summary);
    }
    return !options->trace || destination_save(options->trace, &results->trace, err) ? outcome
                                                                                     : OUTCOME_ERROR;
}

void results_release(results_t *results)
{
    json_decref(results->summary);
    writer_release(&results->model);
    writer_release(&results->trace);
}
