#include "master/jobs/checkpoint.h"

#include <math.h>

#include "master/cluster/limits.h"
#include "master/state/record.h"
#include "solver/master/walk.h"

/* The submitter is kept as a last note, so that a master of the first release can still resume the job. */
#define SUBMITTER_NOTE "the job was submitted with key "

static void write_notes(names_t notes, writer_t *out)
{
    put_u32(out, (uint32_t)notes.count);
    for (size_t i = 0; i < notes.count; i++)
        put_text(out, notes.items[i]);
}

static void read_notes(names_t *notes, reader_t *in)
{
    for (size_t left = get_u32(in); left > 0 && !in->failed; left--)
        names_add(notes, get_text(in, in->left));
}

static void write_shards(const list_t *shards, writer_t *out)
{
    put_u32(out, (uint32_t)shards->count);
    for (size_t i = 0; i < shards->count; i++) {
        const job_shard_t *shard = shards->items[i];
        put_raw(out, shard->id.bytes, sizeof shard->id.bytes);
        put_text(out, shard->worker);
        put_text(out, shard->source);
        put_u64(out, shard->rows);
        put_f64(out, shard->load_seconds);
        put_u64(out, shard->provenance.files);
        put_u32(out, shard->provenance.part);
        put_u32(out, shard->provenance.parts);
        for (size_t k = 0; k < SHARD_ORIGINS; k++)
            put_u64(out, shard->origins[k]);
        put_u8(out, shard->proven);
    }
}

static job_shard_t *read_shard(reader_t *in, double now)
{
    job_shard_t *shard = must_alloc(1, sizeof *shard);
    for (size_t k = 0; k < sizeof shard->id.bytes; k++)
        shard->id.bytes[k] = get_u8(in);
    shard->worker = get_text(in, WIRE_NAME_BYTES);
    shard->source = get_text(in, WIRE_LINE_BYTES);
    shard->rows = get_u64(in);
    shard->load_seconds = get_f64(in);
    shard->provenance.files = get_u64(in);
    shard->provenance.part = get_u32(in);
    shard->provenance.parts = get_u32(in);
    for (size_t k = 0; k < SHARD_ORIGINS; k++)
        shard->origins[k] = get_u64(in);
    shard->proven = get_u8(in) != 0;
    shard->missing_since = now;
    in->failed |= shard->provenance.part >= shard->provenance.parts;
    return shard;
}

static void read_shards(list_t *shards, reader_t *in, double now)
{
    size_t count = get_u32(in);
    in->failed |= count > LIMIT_JOB_SHARDS;
    while (shards->count < count && !in->failed)
        list_append(shards, read_shard(in, now));
}

static void write_report(const fit_report_t *report, writer_t *out)
{
    put_text(out, report->method);
    put_text(out, report->curvature);
    put_f64s(out,
             (double[]){report->l2, report->objective, report->gradient_norm, report->gap, report->passes},
             5);
    put_u64(out, report->updates);
    put_u64(out, report->epochs);
    put_u64(out, report->anchors);
    put_u64(out, report->checks);
    put_u32(out, (uint32_t)report->score_count);
    for (size_t i = 0; i < report->score_count; i++) {
        const fit_score_t *score = &report->scores[i];
        put_f64s(out, (double[]){score->l2, score->objective, score->heldout_loss, score->passes}, 4);
        put_u8(out, score->converged);
    }
}

static void read_word(char *field, size_t size, reader_t *in)
{
    char *word = get_text(in, size - 1);
    wire_set_text(field, size, word);
    free(word);
}

static void read_report(fit_report_t *report, size_t most_scores, reader_t *in)
{
    read_word(report->method, sizeof report->method, in);
    read_word(report->curvature, sizeof report->curvature, in);
    report->l2 = get_f64(in);
    report->objective = get_f64(in);
    report->gradient_norm = get_f64(in);
    report->gap = get_f64(in);
    report->passes = get_f64(in);
    report->updates = get_u64(in);
    report->epochs = get_u64(in);
    report->anchors = get_u64(in);
    report->checks = get_u64(in);
    size_t count = get_u32(in);
    in->failed |= count > most_scores || !(report->passes >= 0);
    while (report->score_count < count && !in->failed) {
        fit_score_t *score = &report->scores[report->score_count++];
        score->l2 = get_f64(in);
        score->objective = get_f64(in);
        score->heldout_loss = get_f64(in);
        score->passes = get_f64(in);
        score->converged = get_u8(in) != 0;
    }
}

/* The first release's report tells all of a walk over l2 with a holdout. Any other walk has more to keep. */
static bool has_walk(const job_t *job)
{
    return job->options->fit.folds > 0 || settings_try_several_l1(&job->options->fit);
}

static void write_walk(const fit_report_t *report, writer_t *out)
{
    put_f64s(out, (double[]){report->l1, report->top_l1}, 2);
    put_u32(out, (uint32_t)report->trials);
    for (const fit_score_t *score = report->scores; score < report->scores + report->score_count; score++) {
        put_f64s(out, (double[]){score->l1, score->nonzero, score->heldout_mass, score->heldout_squares}, 4);
        put_u32(out, score->folds);
    }
}

static void read_walk(fit_report_t *report, reader_t *in)
{
    report->l1 = get_finite(in);
    report->top_l1 = get_finite(in);
    report->trials = get_u32(in);
    in->failed |= report->l1 < 0 || report->top_l1 < 0;
    for (fit_score_t *score = report->scores; score < report->scores + report->score_count; score++) {
        score->l1 = get_finite(in);
        score->nonzero = get_f64(in);
        score->heldout_mass = get_finite(in);
        score->heldout_squares = get_finite(in);
        score->folds = get_u32(in);
        in->failed |= score->nonzero < 0 || score->nonzero > LIMIT_PARAMETERS;
    }
}

static void infer_walk(fit_report_t *report, double l1)
{
    report->l1 = l1;
    report->trials = report->score_count;
    for (fit_score_t *score = report->scores; score < report->scores + report->score_count; score++) {
        score->l1 = l1;
        score->nonzero = NAN;
        score->folds = 1;
    }
}

static void write_problem_size(const problem_size_t *problem, writer_t *out)
{
    put_text(out, problem->loss ? problem->loss->name : "");
    put_u64(out, problem->rows);
    put_u64(out, problem->features);
    put_u64(out, problem->classes);
    write_notes(problem->notes, out);
}

static void read_problem_size(problem_size_t *problem, reader_t *in)
{
    char loss[WIRE_NAME_BYTES];
    read_word(loss, sizeof loss, in);
    problem->loss = loss_find(loss);
    problem->rows = get_u64(in);
    problem->features = get_u64(in);
    problem->classes = get_u64(in);
    read_notes(&problem->notes, in);
}

static void write_job_notes(const job_t *job, writer_t *out)
{
    names_t notes = {0};
    for (size_t i = 0; i < job->shards.notes.count; i++)
        names_add(&notes, must_strdup(job->shards.notes.items[i]));
    if (job->submitter)
        names_add(&notes, must_format(SUBMITTER_NOTE "%s", job->submitter));
    write_notes(notes, out);
    names_free(&notes);
}

static void read_job_notes(job_t *job, reader_t *in)
{
    for (size_t left = get_u32(in); left > 0 && !in->failed; left--) {
        char *note = get_text(in, in->left);
        if (job->submitter || strncmp(note, SUBMITTER_NOTE, strlen(SUBMITTER_NOTE)) != 0) {
            names_add(&job->shards.notes, note);
            continue;
        }
        job->submitter = must_strdup(note + strlen(SUBMITTER_NOTE));
        free(note);
    }
}

void checkpoint_write(const job_t *job, writer_t *out)
{
    const job_shards_t *shards = &job->shards;
    record_put_blob(out, &job->yaml);
    record_put_blob(out, &job->start_model);
    put_u32(out, (uint32_t)(shards->started ? shards->required : 0));
    write_shards(shards->started ? &shards->current : &(list_t){0}, out);
    write_shards(&shards->lost, out);
    write_job_notes(job, out);
    write_problem_size(&job->problem, out);
    write_report(&job->report, out);
    put_u64(out, job->signature);
    put_u32(out, job->runs);
    put_u32(out, job->fits);
    put_f64(out, job_seconds(job));
    put_u64(out, job->traffic.up);
    put_u64(out, job->traffic.down);
    if (has_walk(job))
        write_walk(&job->report, out);
    if (job->evaluates) /* the first release then sets the job aside, where it would have trained */
        put_u8(out, true);
}

static void read_progress(job_t *job, reader_t *in)
{
    job_shards_t *shards = &job->shards;
    double now = host_now(job->host);
    shards->required = get_u32(in);
    shards->started = shards->required > 0;
    shards->not_before = now + job->host->worker_timeout; /* by then every worker has noticed the restart */
    read_shards(&shards->current, in, now);
    read_shards(&shards->lost, in, now);
    read_job_notes(job, in);
    read_problem_size(&job->problem, in);
    read_report(&job->report, walk_value_count(&job->options->fit), in);
    job->signature = get_u64(in);
    job->runs = get_u32(in);
    job->fits = get_u32(in);
    job->past_seconds = get_f64(in);
    job->traffic.up = get_u64(in);
    job->traffic.down = get_u64(in);
    if (has_walk(job))
        read_walk(&job->report, in);
    else
        infer_walk(&job->report, job->options->fit.l1.value);
    job->evaluates = in->left > 0;
    in->failed |= job->evaluates && get_u8(in) != 1;
    in->failed |= !isfinite(job->past_seconds) || job->past_seconds < 0;
}

job_t *checkpoint_read(const job_setup_t *setup, reader_t *in, err_t *err)
{
    reader_t yaml = record_get_blob(in);
    reader_t start_model = record_get_blob(in);
    job_t *job = job_new(setup, yaml, start_model, err);
    if (!job) {
        err->kind = err->kind == ERR_USAGE ? ERR_DAMAGED : ERR_UNUSABLE;
        return NULL;
    }
    read_progress(job, in);
    if (reader_done(in))
        return job;
    job_destroy(job);
    err_set(err, ERR_DAMAGED, "its checkpoint is malformed");
    return NULL;
}
