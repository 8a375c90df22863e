/* daveqn-worker: options, signals and the service manager around runner.h.
 *
 * A worker has nothing to save, so it leaves without waiting for a read or a computation. */
#include <cblas.h>
#include <semaphore.h>
#include <signal.h>
#include <unistd.h>

#include "common/log.h"
#include "common/service.h"
#include "worker/runner.h"

static sem_t stop_requested;

static void on_started(void *context)
{
    (void)context;
    service_ready();
    service_status("loading");
}

static void on_loaded(void *context, const char *description)
{
    (void)context;
    service_status(description);
}

static void on_alive(void *context)
{
    (void)context;
    service_alive();
}

static void on_failed(void *context, const err_t *err)
{
    (void)context;
    _exit(log_fatal(worker_program.name, err));
}

static void request_stop(int received)
{
    (void)received;
    sem_post(&stop_requested);
}

static void catch_signals(void)
{
    struct sigaction action = {.sa_handler = request_stop, .sa_flags = SA_RESTART};
    sem_init(&stop_requested, 0, 0);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    signal(SIGPIPE, SIG_IGN);
}

int main(int argc, char **argv)
{
    static worker_options_t options;
    static const runner_hooks_t hooks = {NULL, on_started, on_loaded, on_alive, on_failed};
    err_t err;
    options_outcome_t outcome = options_parse(&worker_program, argc, argv, &options, NULL, &err);
    if (outcome == OPTIONS_ANSWERED)
        return 0;
    if (outcome == OPTIONS_REFUSED)
        return log_fatal(worker_program.name, &err);
    log_open((log_level_t)options.log_level);
    catch_signals();
    openblas_set_num_threads(1);
    if (!runner_start(&options, NULL, &hooks, &err))
        return log_fatal(worker_program.name, &err);
    while (sem_wait(&stop_requested) != 0)
        continue;
    service_stopping();
    log_info("stopped");
    _exit(0);
}
