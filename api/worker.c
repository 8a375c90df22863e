#include "api/data.h"
#include "common/alloc.h"
#include "common/blas.h"
#include "common/log.h"
#include "common/machine.h"
#include "config/read.h"
#include "worker/runner.h"

struct daveqn_worker {
    worker_options_t options;
    daveqn_data_t *data;
    runner_t *runner;
    bool has_blas;
    atomic_bool failed;
    err_t failure; /* written once, before `failed` */
};

static void note_failure(void *context, const err_t *err)
{
    daveqn_worker_t *worker = context;
    worker->failure = *err;
    worker->failed = true;
}

static bool refuse_reading_options(const worker_options_t *options, err_t *err)
{
    static const option_group_t groups[] = {{"Reading files", read_option_rows, 0, FROM_FILE}, {0}};
    writer_t given = {0};
    options_write_yaml(groups, &options->read, &given);
    put_u8(&given, 0);
    const char *text = (const char *)given.data;
    bool ok = !*text || err_usage(err, "`%.*s` is only for text files", (int)strcspn(text, ":"), text);
    writer_release(&given);
    return ok;
}

static bool start(daveqn_worker_t *worker, daveqn_data_t *data, const char *yaml, err_t *err)
{
    worker_options_t *options = &worker->options;
    options_set_defaults(worker_program.groups, options);
    if ((yaml && !options_read_yaml(worker_program.groups, yaml, strlen(yaml), "worker", options, err)) ||
        !refuse_reading_options(options, err) || !data_take(data, err))
        return false;
    worker->data = data;
    if (!(worker->has_blas = blas_borrow(err)))
        return false;
    if (options->memory_share < 1)
        machine_set_memory_share(options->memory_share);
    runner_hooks_t hooks = {.context = worker, .failed = note_failure};
    worker->runner = runner_start(options, data->shard, &hooks, err);
    return worker->runner != NULL;
}

daveqn_worker_t *daveqn_worker_start(daveqn_data_t *data, const char *options, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    daveqn_worker_t *worker = must_alloc(1, sizeof *worker);
    if (start(worker, data, options, &call.err))
        return call_end_with(&call, worker);
    daveqn_worker_free(worker);
    return call_end_with(&call, NULL);
}

bool daveqn_worker_check(daveqn_worker_t *worker, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    bool failed = worker->failed;
    if (failed)
        call.err = worker->failure;
    return call_end(&call, !failed);
}

void daveqn_worker_free(daveqn_worker_t *worker)
{
    if (!worker)
        return;
    err_t known; /* to whoever has checked */
    if (worker->runner)
        runner_stop(worker->runner, &known);
    if (worker->has_blas)
        blas_end_loan();
    if (worker->data)
        data_give_back(worker->data);
    options_release(worker_program.groups, &worker->options);
    free(worker);
}

void daveqn_worker_log(int least_level, void (*line)(void *context, int level, const char *text),
                       void *context)
{
    log_divert(!line || least_level > LEVEL_OFF ? LEVEL_OFF
               : least_level < 0                ? LEVEL_DEBUG
                                                : (log_level_t)least_level,
               line, context);
}
