/* daveqn train: one job on a private master and workers. */
#include <string.h>
#include <unistd.h>

#include "cli/children.h"
#include "cli/console.h"
#include "cli/interrupt.h"
#include "cli/job_request.h"
#include "cli/progress.h"
#include "cli/results.h"
#include "cli/summary.h"
#include "cli/worker_plan.h"
#include "common/alloc.h"
#include "common/machine.h"
#include "config/read.h"

enum {
    MOST_WORKERS = 1000,
    MASTER_PATIENCE = 600, /* seconds; a master that dies is noticed at once, so this only allows for load */
};

typedef struct {
    int64_t workers, threads;
    numbers_t delay;
    result_options_t results;
    read_options_t read;
    job_options_t job;
} train_options_t;

typedef struct {
    const train_options_t *options;
    names_t files;
    worker_plan_t plan;
    children_t *children;
    progress_t progress;
    int interrupts_answered;
    bool has_twins; /* two workers were given the same content, which makes one shard */
    err_t death;    /* of a daemon */
} training_t;

/* The daemons all plan their memory at the same moment. What the master holds grows with the workers, and
 * comes to about as much as they hold together. */
#define MASTER_MEMORY_SHARE 0.5

static bool start_master(training_t *training, err_t *err)
{
    names_t flags = {0};
    names_add(&flags, must_format("--listen=%s", children_endpoint(training->children)));
    names_add(&flags, must_strdup("--log-level=off"));
    names_add(&flags, must_format("--memory-share=%g", MASTER_MEMORY_SHARE));
    bool ok = children_start(training->children, "daveqn-master", "the master", flags, err);
    names_free(&flags);
    return ok;
}

static bool start_worker(training_t *training, size_t index, err_t *err)
{
    const train_options_t *options = training->options;
    worker_plan_t plan = training->plan;
    char *name = must_format("worker %zu", index + 1);
    names_t flags = {0};
    names_add(&flags, must_format("--master=%s", children_endpoint(training->children)));
    names_add(&flags, must_format("--name=%s", name));
    names_add(&flags, must_format("--dataset=%s", options->job.dataset));
    names_add(&flags, must_format("--threads=%zu", plan.threads));
    names_add(&flags, must_strdup("--log-level=off"));
    names_add(&flags, must_format("--memory-share=%g", (1 - MASTER_MEMORY_SHARE) / (double)plan.workers));
    if (options->delay.count > 0)
        names_add(&flags, must_format("--delay=%.17g", options->delay.items[index % options->delay.count]));
    if (!plan.file_each && plan.workers > 1)
        names_add(&flags, must_format("--part=%zu/%zu", index + 1, plan.workers));
    for (size_t i = 0; i < training->files.count; i++)
        if (!plan.file_each || i == index)
            names_add(&flags, must_format("--data=%s", training->files.items[i]));
    options_write_flags(read_option_rows, &options->read, &flags);
    bool ok = children_start(training->children, "daveqn-worker", name, flags, err);
    names_free(&flags);
    free(name);
    return ok;
}

/* All at once: they find each other as soon as they can. */
static bool start_daemons(training_t *training, err_t *err)
{
    training->children = children_new(err);
    bool ok = training->children && start_master(training, err);
    for (size_t i = 0; ok && i < training->plan.workers; i++)
        ok = start_worker(training, i, err);
    return ok;
}

static bool on_interrupted(void *context)
{
    training_t *training = context;
    return training->death.kind != ERR_NONE || !children_check(training->children, &training->death) ||
           training->has_twins || interrupt_count() > training->interrupts_answered;
}

static void on_progress(void *context, const json_t *summary)
{
    training_t *training = context;
    const json_t *workers = json_object_get(summary, "workers");
    for (size_t i = 0; i < json_array_size(workers); i++)
        training->has_twins |= field_is(json_array_get(workers, i), "state", "standby");
    progress_update(&training->progress, summary);
}

/* Returns the final summary. The first Ctrl-C ends the job where it stands, and another gives up on it. */
static json_t *run_job(training_t *training, client_t *client, const job_request_t *request, err_t *err)
{
    json_t *summary = job_request_submit(request, client, err);
    if (!summary)
        return NULL;
    phrase_t id = summary_id(summary);
    json_decref(summary);
    summary = client_wait(client, id.text, err);
    training->interrupts_answered = 1;
    if (!summary && interrupt_count() == 1 && training->death.kind == ERR_NONE)
        summary = client_cancel(client, id.text, err);
    if (summary)
        progress_finish(&training->progress, summary, client);
    return summary;
}

static bool collect(training_t *training, const job_request_t *request, results_t *results, err_t *err)
{
    client_options_t options = {.contact = {.master = (char *)children_endpoint(training->children)},
                                .timeout = MASTER_PATIENCE,
                                .context = training,
                                .interrupted = on_interrupted,
                                .progress = on_progress};
    client_t *client = client_new(&options, err);
    if (!client)
        return false;
    results->summary = run_job(training, client, request, err);
    bool ok = results->summary && results_fetch(results, client, &training->options->results, false, err);
    children_kill(training->children);
    client_destroy(client);
    if (!ok && training->death.kind != ERR_NONE)
        *err = training->death;
    else if (!ok && interrupt_count() > 0)
        err_set(err, ERR_FAILED, "interrupted; no model was saved");
    return ok;
}

static outcome_t train(training_t *training, const job_request_t *request, err_t *err)
{
    results_t results = {.wants_report = training->options->job.fit.standard_errors};
    bool ok = start_daemons(training, err) && collect(training, request, &results, err);
    outcome_t outcome =
        ok ? results_deliver(&results, &training->options->results, stdout, err) : OUTCOME_ERROR;
    children_destroy(training->children);
    results_release(&results);
    progress_release(&training->progress);
    return outcome;
}

/* Files with the same rows must all count, so they are divided among the workers instead. */
static outcome_t train_twins(const training_t *first, inputs_t inputs, const job_request_t *request,
                             err_t *err)
{
    if (inputs.once)
        return outcome_of(err_usage(err, "two inputs hold the same rows; use --workers 1 to count both"));
    console_say("Some files hold the same rows, which count once for each file");
    training_t training = {first->options, first->files, first->plan, .progress = {.local = true}};
    training.plan.file_each = false;
    return train(&training, request, err);
}

/* data/a9a.svm.gz gives a9a.model.json. */
static char *default_model_path(const char *file)
{
    const char *slash = strrchr(file, '/'), *name = slash ? slash + 1 : file;
    int length = strncmp(file, "/dev/", 5) == 0 ? 0 : (int)min_size(strcspn(name, "."), 200);
    return must_format("%.*s%smodel.json", length, name, length ? "." : "");
}

static worker_plan_t choose_plan(const train_options_t *options, size_t files, inputs_t inputs)
{
    worker_plan_t wish = {(size_t)(options->workers ? options->workers : options->job.shards),
                          (size_t)options->threads, false};
    if (!wish.workers && options->delay.count > 1)
        wish.workers = options->delay.count;
    wish.workers = min_size(wish.workers, MOST_WORKERS);
    worker_plan_t plan = worker_plan_choose(wish, files, inputs, machine_cores());
    if (plan.workers < wish.workers)
        console_say("A pipe can be read only once, so one worker takes all the rows");
    return plan;
}

static outcome_t train_files(train_options_t *options, names_t files, inputs_t inputs,
                             const job_request_t *request, err_t *err)
{
    training_t training = {options, files, choose_plan(options, files.count, inputs),
                           .progress = {.local = true}};
    options->job.shards = (int64_t)training.plan.workers;
    interrupt_catch();
    outcome_t outcome = train(&training, request, err);
    if (outcome == OUTCOME_ERROR && training.has_twins && training.plan.file_each && interrupt_count() == 0)
        return train_twins(&training, inputs, request, err);
    return outcome;
}

/* A worker is in the background, where reading a terminal would stop it for ever. */
static bool name_standard_input(names_t files, err_t *err)
{
    for (size_t i = 0; i < files.count; i++) {
        if (strcmp(files.items[i], "-") == 0)
            files.items[i] = "/dev/stdin";
        if (strcmp(files.items[i], "/dev/stdin") == 0 && isatty(STDIN_FILENO))
            return err_usage(err, "standard input is a terminal; pipe the rows in, or name a file");
    }
    return true;
}

static outcome_t run(void *values, names_t files, err_t *err)
{
    train_options_t *options = values;
    if (!name_standard_input(files, err))
        return OUTCOME_ERROR;
    if (!options->results.model)
        options->results.model = default_model_path(files.items[0]);
    job_request_t request = {0};
    inputs_t inputs;
    bool ready = job_request_prepare(&request, &options->job, err) &&
                 worker_plan_measure(files, &inputs, err) && results_check(&options->results, files, err);
    outcome_t outcome = ready ? train_files(options, files, inputs, &request, err) : OUTCOME_ERROR;
    job_request_release(&request);
    return outcome;
}

#define AT(field) offsetof(train_options_t, field)

static const option_t rows[] = {
    {"workers", &option_integer, AT(workers), "N", "auto",
     .help = "Worker processes. Given as many files, each takes one; otherwise they divide the rows.",
     .min = 1, .max = MOST_WORKERS, .automatic = true},
    {"threads", &option_integer, AT(threads), "N", "auto",
     .help = "Threads in each worker; auto shares the cores among the workers.", .min = 1, .max = 1024,
     .automatic = true},
    {"delay", &option_numbers, AT(delay), "MS,...",
     .help = "Make workers pause before each reply, as slow machines would. A list is cycled over them.",
     .max = 3600000},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Options", result_option_rows, .offset = AT(results)},
    JOB_OPTION_GROUPS(AT(job)),
    {"Reading files", read_option_rows, .offset = AT(read)},
    {0},
};

const subcommand_t train_command = {
    {"daveqn train", "FILE... [OPTION]...",
     "Train a model on this machine. Each FILE is LIBSVM or CSV text, compressed or not, or a folder of such "
     "files. Without --model, the model of a9a.svm is saved as a9a.model.json in the current folder. Ctrl-C "
     "saves "
     "the best model so far.",
     groups, .min_operands = 1, .max_operands = SIZE_MAX,
     .config_help = "Read the job from a YAML file. Flags override its keys."},
    sizeof(train_options_t),
    run,
};
