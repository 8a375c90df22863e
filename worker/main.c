/* daveqn-worker: options, signals and the service manager around runner.h.
 *
 * A worker has nothing to save but its audit, so it leaves without waiting for a read or a computation. */
#include <semaphore.h>
#include <signal.h>
#include <unistd.h>

#include "common/blas.h"
#include "common/log.h"
#include "common/machine.h"
#include "common/service.h"
#include "worker/runner.h"

static sem_t signalled;
static atomic_bool stop_requested;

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

static void note_signal(int received)
{
    if (received != SIGHUP)
        stop_requested = true;
    sem_post(&signalled);
}

static void catch_signals(void)
{
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sem_init(&signalled, 0, 0);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGHUP, &action, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on the audit's size fails the write instead */
}

static void serve_until_stopped(runner_t *runner)
{
    while (!stop_requested)
        if (sem_wait(&signalled) == 0 && !stop_requested)
            runner_reload(runner);
}

BLAS_BEFORE_MAIN;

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
    machine_set_memory_share(options.memory_share);
    runner_t *runner = blas_start(&err) ? runner_start(&options, NULL, &hooks, &err) : NULL;
    if (!runner)
        return log_fatal(worker_program.name, &err);
    serve_until_stopped(runner);
    service_stopping();
    runner_abandon(runner);
    log_info("stopped");
    _exit(0);
}
