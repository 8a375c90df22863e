#include "master/jobs/job.h"

#include <math.h>

#include "common/capabilities.h"
#include "common/log.h"
#include "common/text.h"
#include "config/needs.h"
#include "master/jobs/job_pools.h"
#include "master/jobs/pacing.h"
#include "solver/master/scores.h"

#define USUAL_PASSES 10.0  /* that a job has before it at least, unless it is close to its end */
#define CLOSING_PASSES 2.0 /* that it has left once its gap is within the root of `tol` */

enum { STUCK_RUNS = 2 }; /* one fruitless run is bad luck */

static void forget_measures(fit_report_t *report)
{
    report->objective = report->gradient_norm = report->gap = NAN;
}

job_t *job_new(const job_setup_t *setup, reader_t yaml, reader_t start_model, err_t *err)
{
    job_options_t *options = job_options_parse((const char *)yaml.data, yaml.left, "the job", err);
    if (!options)
        return NULL;
    job_t *job = must_alloc(1, sizeof *job);
    job->host = setup->host;
    job->workers = setup->workers;
    job->id = setup->id;
    job->trace = setup->trace;
    job->options = options;
    job->lessons = lessons_new();
    job->shards = (job_shards_t){.job = job->id, .options = options, .meter = &job->traffic};
    job->worker_changes = UINT64_MAX;
    job->behind = job->id;
    forget_measures(&job->report);
    if (!writer_reserve(&job->yaml, yaml.left, err) ||
        (start_model.left > 0 && !writer_reserve(&job->start_model, start_model.left, err))) {
        job_destroy(job);
        return NULL;
    }
    put_raw(&job->yaml, yaml.data, yaml.left);
    put_raw(&job->start_model, start_model.data, start_model.left);
    return job;
}

static void set_best(job_t *job, model_t *best)
{
    if (job->best)
        model_destroy(job->best);
    job->best = best;
}

void job_destroy(job_t *job)
{
    if (!job)
        return;
    if (job->run)
        run_destroy(job->run);
    lessons_destroy(job->lessons);
    set_best(job, NULL);
    if (job->schema)
        schema_destroy(job->schema);
    free(job->bottleneck);
    free(job->submitter);
    json_decref(job->evaluation);
    job_shards_release(&job->shards);
    names_free(&job->problem.notes);
    writer_release(&job->yaml);
    writer_release(&job->start_model);
    job_options_destroy(job->options);
    free(job);
}

bool job_is_busy(const job_t *job)
{
    return job->run && run_is_busy(job->run);
}

const char *job_name(const job_t *job)
{
    return job->options->name ? job->options->name : "";
}

double job_seconds(const job_t *job)
{
    return job->past_seconds + (job->run ? run_seconds(job->run) : 0);
}

char *job_bottleneck(const job_t *job)
{
    char *text = NULL;
    if (job->run && run_seconds(job->run) > 0)
        text =
            pacing_describe(&job->shards, job->workers, run_busy_seconds(job->run) / run_seconds(job->run));
    return text ? text : must_strdup(job->bottleneck);
}

char *job_trouble(const job_t *job)
{
    if (job->fruitless.runs < STUCK_RUNS)
        return NULL;
    return must_format(
        "no progress for %s: it lost a worker (last %s) %u times, each before it had measured a "
        "new point",
        text_duration(host_now(job->host) - job->fruitless.since).text, job->shards.last_lost,
        job->fruitless.runs);
}

/* Until a run has measured its own point, the earlier measures still describe the best model. */
void job_refresh_report(job_t *job)
{
    const fit_report_t *news = job->run ? run_report(job->run) : NULL;
    if (!news)
        return;
    fit_report_t report = *news;
    job->run_checked |= report.checks != job->report.checks || isfinite(report.objective);
    if (!job->run_checked && job->best) {
        report.objective = job->report.objective;
        report.gradient_norm = job->report.gradient_norm;
        report.gap = job->report.gap;
        report.l2 = job->report.l2;
        report.l1 = job->report.l1;
    }
    job->report = report;
}

/* This overrides any outcome, since an older model must not pass for the one that the report describes. */
static void fail_without_model(job_t *job, const err_t *cause)
{
    set_best(job, NULL);
    forget_measures(&job->report);
    job->outcome = "failed";
    job->cause = *cause;
    run_halt(job->run);
}

void job_refresh_best(job_t *job)
{
    job_refresh_report(job);
    if (!job->run || !run_report(job->run))
        return;
    bool stopped_early = job->report.status != FIT_RUNNING && !job->best;
    if (!job->run_checked && !stopped_early)
        return;
    err_t err;
    model_t *best = run_model(job->run, &err);
    if (!best) {
        fail_without_model(job, &err);
        return;
    }
    set_best(job, best);
    best->penalty = (penalty_t){job->report.l2, job->report.l1};
    writer_release(&job->start_model);
}

static void conclude(job_t *job, const char *outcome, const err_t *cause)
{
    if (job->outcome)
        return;
    job->outcome = outcome;
    if (cause)
        job->cause = *cause;
    if (job->run)
        run_halt(job->run);
}

void job_cancel(job_t *job)
{
    conclude(job, "cancelled", NULL);
}

void job_suspend(job_t *job)
{
    job->suspended = true;
    if (job->run)
        run_halt(job->run);
}

static void follow_shards(job_t *job)
{
    err_t err;
    uint64_t changes = job->shards.changes, moves = job->shards.moves;
    job->worker_changes = job->workers->changes;
    if (!job_shards_update(&job->shards, job->workers, host_now(job->host), &err))
        conclude(job, "failed", &err);
    if (changes == job->shards.changes && moves == job->shards.moves)
        return;
    uint64_t needs = job_needs(job->options, NULL) | (job->evaluates ? CAPABILITY_EVALUATION : 0);
    if (!job_shards_meet(&job->shards, needs, &err))
        conclude(job, "failed", &err);
    job->new_shards |= job->shards.started && changes != job->shards.changes;
    if (job->run)
        run_halt(job->run);
}

static void take_problem_size(problem_size_t *problem, const schema_t *schema)
{
    names_free(&problem->notes);
    *problem = (problem_size_t){.loss = loss_of_schema(schema),
                                .rows = schema_rows(schema),
                                .features = schema_width(schema),
                                .classes = schema_classes(schema)};
    names_t notes = schema_notes(schema);
    for (size_t i = 0; i < notes.count; i++)
        names_add(&problem->notes, must_strdup(notes.items[i]));
}

static void record_check(job_t *job)
{
    job_refresh_report(job);
    job->new_progress = true;
    const fit_report_t *report = &job->report;
    trace_row_t row = {{[TRACE_SECONDS] = job_seconds(job),
                        [TRACE_PASSES] = report->passes,
                        [TRACE_EPOCHS] = (double)report->epochs,
                        [TRACE_OBJECTIVE] = report->objective,
                        [TRACE_GRADIENT_NORM] = report->gradient_norm,
                        [TRACE_BYTES] = (double)(job->traffic.up + job->traffic.down),
                        [TRACE_GAP] = report->gap,
                        [TRACE_L2] = report->l2}};
    trace_add(job->trace, &row);
}

static void conclude_as_reported(job_t *job, const fit_report_t *report)
{
    static const char *const outcomes[] = {[FIT_CONVERGED] = "converged",
                                           [FIT_MAX_PASSES] = "max_passes",
                                           [FIT_STALLED] = "stalled",
                                           [FIT_FAILED] = "failed"};
    err_t cause;
    err_set(&cause, ERR_FAILED, "%s", report->message);
    conclude(job, outcomes[report->status], &cause);
}

static void announce_fit(job_t *job)
{
    const problem_size_t *problem = &job->problem;
    take_problem_size(&job->problem, run_schema(job->run));
    job->run_announced = true;
    log_info("job %u %s: %s loss, %s rows, %s features, shards: %zu", job->id,
             job->fits++ > 0 ? "resumes" : "starts", problem->loss->name, text_count(problem->rows).text,
             text_count(problem->features).text, job->shards.current.count);
}

/* The first point that a run measures is the one that it was given. */
static bool run_has_progressed(const job_t *job)
{
    return job->report.checks > job->run_start.checks + 1;
}

/* Speeds that waver would otherwise restart a job for ever. Each restart doubles the passes that the next run
 * is left in peace for, up to twice all those before it. */
static bool is_recovering(const job_t *job, const fit_report_t *report)
{
    double peace = fmin(USUAL_PASSES * exp2(job->fits - 1.0), 2 * fmax(USUAL_PASSES, job->run_start.passes));
    return job->fits > 1 && report->passes - job->run_start.passes < peace;
}

/* A job is taken to be half way, at most. */
static void tell_pools(const job_t *job, const fit_report_t *report)
{
    bool closing = !settings_hold_rows_out(&job->options->fit) && report->gap < sqrt(job->options->fit.tol);
    double passes_left =
        closing ? fmax(CLOSING_PASSES, report->passes / 4) : fmax(USUAL_PASSES, report->passes);
    job_pools_expect(&job->shards, (pool_outlook_t){passes_left, run_preparing_seconds(job->run),
                                                    is_recovering(job, report)});
}

static void conclude_evaluation(job_t *job)
{
    job->evaluation = json_incref(run_evaluation(job->run));
    take_problem_size(&job->problem, run_schema(job->run));
    job->problem.rows = (uint64_t)json_integer_value(json_object_get(job->evaluation, "rows"));
    conclude(job, "evaluated", NULL);
}

/* The time limit holds from the first measure on, so that there is a model to show for it. */
static void follow_run(job_t *job)
{
    if (run_evaluation(job->run)) {
        conclude_evaluation(job);
        return;
    }
    const fit_report_t *report = run_report(job->run);
    if (run_schema(job->run) && !job->run_announced)
        announce_fit(job);
    if (report && report->checks != job->traced_checks)
        record_check(job);
    if (report) {
        job->traced_checks = report->checks;
        tell_pools(job, report);
    }
    if (run_has_progressed(job))
        job->fruitless = (fruitless_t){0};
    double limit = job->options->max_seconds;
    if (run_failure(job->run))
        conclude(job, "failed", run_failure(job->run));
    else if (report && report->status != FIT_RUNNING)
        conclude_as_reported(job, report);
    else if (limit > 0 && job->run_checked && job_seconds(job) >= limit)
        conclude(job, "max_seconds", NULL);
}

/* While workers keep leaving, the time between runs counts too, and there may be no model to show. */
static void limit_fruitless_time(job_t *job)
{
    double limit = job->options->max_seconds;
    if (limit == 0 || job->fruitless.runs < STUCK_RUNS ||
        job->fruitless.seconds_before + host_now(job->host) - job->fruitless.since < limit)
        return;
    err_t cause;
    char *trouble = job_trouble(job);
    err_set(&cause, ERR_FAILED, "%s", trouble);
    free(trouble);
    conclude(job, "max_seconds", &cause);
}

static void learn_from_run(job_t *job)
{
    char *bottleneck = job_bottleneck(job);
    free(job->bottleneck);
    job->bottleneck = bottleneck;
    job->schema = run_schema(job->run) ? schema_copy(run_schema(job->run)) : NULL;
    if (run_has_progressed(job) || job->shards.losses == job->run_start.losses)
        return;
    if (job->fruitless.runs++ > 0)
        return;
    job->fruitless.since = job->run_start.at;
    job->fruitless.seconds_before = job->past_seconds;
}

static void retire_run(job_t *job)
{
    job_refresh_best(job);
    learn_from_run(job);
    if (job->report.status == FIT_FAILED) {
        set_best(job, NULL);
        forget_measures(&job->report);
    }
    job->report.status = FIT_RUNNING;
    job->past_seconds = job_seconds(job);
    run_destroy(job->run);
    job->run = NULL;
}

/* What was measured on other shards says nothing about these. */
static void match_report_to_shards(job_t *job)
{
    uint64_t signature = job_shards_signature(&job->shards);
    if (signature == job->signature)
        return;
    job->signature = signature;
    scores_forget(&job->report);
    forget_measures(&job->report);
}

/* After a move within a pool, the rows and so the schema are the same. */
static bool can_keep_schema(const job_t *job)
{
    uint64_t capabilities = job_shards_capabilities(&job->shards);
    return job->shards.changes == job->run_start.changes && capabilities == job->run_start.capabilities &&
           (capabilities & CAPABILITY_POOLS);
}

static void note_run_start(job_t *job)
{
    job->run_start.changes = job->shards.changes;
    job->run_start.losses = job->shards.losses;
    job->run_start.capabilities = job_shards_capabilities(&job->shards);
    job->run_start.checks = job->report.checks;
    job->run_start.passes = job->report.passes;
    job->run_start.at = host_now(job->host);
}

static void start_run(job_t *job)
{
    run_setup_t setup = {.host = job->host,
                         .shards = &job->shards,
                         .number = ++job->runs,
                         .evaluates = job->evaluates,
                         .submitter = job->submitter,
                         .submitted_at = job->submitted_at,
                         .schema = can_keep_schema(job) ? job->schema : NULL,
                         .best = job->best,
                         .start_model = reader_of(job->start_model.data, job->start_model.size),
                         .resume = job->report,
                         .lessons = job->lessons};
    forget_measures(&setup.resume);
    job->run_checked = job->run_announced = false;
    job->traced_checks = job->report.checks;
    note_run_start(job);
    job->run = run_new(&setup);
    if (job->schema)
        schema_destroy(job->schema);
    job->schema = NULL;
}

static void end(job_t *job)
{
    if (job->behind == 0)
        job_shards_discharge(&job->shards, job->workers, job->outcome);
    job->ended = true;
    log_at(strcmp(job->outcome, "failed") == 0 ? LEVEL_ERROR : LEVEL_INFO,
           "job %u: %s after %.1f passes and %s%s%s", job->id, job->outcome, job->report.passes,
           text_duration(job_seconds(job)).text, job->cause.message[0] ? ": " : "", job->cause.message);
}

void job_review(job_t *job, bool ticked)
{
    if (job->ended)
        return;
    if (job->run && !run_is_halted(job->run))
        follow_run(job);
    bool active = !job->outcome && !job->suspended && job->behind == 0;
    if (active && (ticked || job->worker_changes != job->workers->changes))
        follow_shards(job);
    if (active)
        limit_fruitless_time(job);
    if (job->run && run_is_halted(job->run) && !run_is_busy(job->run))
        retire_run(job);
    if (job->run)
        return;
    match_report_to_shards(job);
    if (job->outcome)
        end(job);
    else if (active && job_shards_ready(&job->shards))
        start_run(job);
}

bool job_proceed(job_t *job)
{
    return job->run && run_proceed(job->run);
}
