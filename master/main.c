/* daveqn-master: the loop, clock, threads and signals around master/net/master.h. */
#include <malloc.h>
#include <math.h>
#include <signal.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/blas.h"
#include "common/log.h"
#include "common/machine.h"
#include "common/service.h"
#include "master/http/http.h"
#include "master/net/listen.h"
#include "master/net/server.h"

#define TRIM_SECONDS 1.0        /* trimming walks the whole heap, so not on every tick */
#define BACKGROUND_THREADS "16" /* so that a few long factorisations leave room for other jobs */

enum {
    SCARCE_ADDRESSES = 1 << 30, /* with fewer, the stacks of that many threads would crowd out the jobs */
    TICK_MILLISECONDS = 50,     /* finer than any heartbeat or report of progress */
    STOP_MILLISECONDS = 10000,  /* for the last checkpoints, before a service manager loses patience */
};

typedef struct {
    master_options_t options;
    uv_loop_t loop;
    uv_timer_t ticker, stop_deadline;
    uv_signal_t signals[2];
    store_t *store;
    server_t *server;
    master_t *master;
    http_t *http; /* NULL without --http */
    double clock, clock_read_at;
    double trimmed_at;
    bool stopping;
} master_daemon_t;

typedef struct {
    uv_work_t request;
    master_daemon_t *daemon;
    background_step_t *work, *done;
    void *argument;
} loop_work_t;

/* The master's clock skips most of any time for which the process was frozen. Otherwise it would wake up to
 * find every worker silent and every deadline past. */
static double read_clock(void *context)
{
    master_daemon_t *daemon = context;
    double now = machine_seconds();
    daemon->clock += fmin(now - daemon->clock_read_at, daemon->options.worker_timeout / 2);
    daemon->clock_read_at = now;
    return daemon->clock;
}

static uint64_t read_date(void *context)
{
    (void)context;
    uv_timeval64_t now;
    uv_gettimeofday(&now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_usec / 1000;
}

static void send_frame(void *context, void *connection, const void *frame, size_t size)
{
    server_send(((master_daemon_t *)context)->server, connection, frame, size);
}

static void close_connection(void *context, void *connection)
{
    (void)context;
    server_close(connection);
}

static void stop_if_idle(master_daemon_t *daemon)
{
    if (daemon->stopping && !master_is_busy(daemon->master))
        uv_stop(&daemon->loop);
}

static void do_work(uv_work_t *request)
{
    const loop_work_t *queued = request->data;
    queued->work(queued->argument);
}

static void finish_work(uv_work_t *request, int status)
{
    (void)status;
    loop_work_t *queued = request->data;
    queued->done(queued->argument);
    master_advance(queued->daemon->master);
    stop_if_idle(queued->daemon);
    free(queued);
}

static void run_in_background(void *context, background_step_t *work, background_step_t *done, void *argument)
{
    loop_work_t *queued = must_alloc(1, sizeof *queued);
    *queued = (loop_work_t){{.data = queued}, context, work, done, argument};
    uv_queue_work(&queued->daemon->loop, &queued->request, do_work, finish_work);
}

/* A master runs for months, so between jobs it hands back the memory that it has freed. */
static void trim_if_idle(master_daemon_t *daemon)
{
    if (daemon->clock - daemon->trimmed_at < TRIM_SECONDS || master_counters(daemon->master).open_jobs > 0)
        return;
    daemon->trimmed_at = daemon->clock;
    malloc_trim(0);
}

static void on_tick(uv_timer_t *timer)
{
    master_daemon_t *daemon = timer->data;
    service_alive();
    if (daemon->stopping)
        return;
    server_tick(daemon->server);
    master_tick(daemon->master);
    trim_if_idle(daemon);
}

/* Records are replaced in one step, so leaving in the middle of anything is safe. */
static _Noreturn void leave_at_once(const master_daemon_t *daemon)
{
    log_info("stopped without waiting for the work under way");
    listen_clean_up(server_endpoint(daemon->server));
    _exit(0);
}

static void on_stop_deadline(uv_timer_t *timer)
{
    leave_at_once(timer->data);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    master_daemon_t *daemon = handle->data;
    if (daemon->stopping)
        leave_at_once(daemon);
    daemon->stopping = true;
    service_stopping();
    master_stop(daemon->master);
    if (!daemon->store->durable && master_is_busy(daemon->master))
        leave_at_once(daemon);
    uv_timer_start(&daemon->stop_deadline, on_stop_deadline, STOP_MILLISECONDS, 0);
    stop_if_idle(daemon);
}

static void start_handles(master_daemon_t *daemon)
{
    static const int stop_signals[COUNT_OF(daemon->signals)] = {SIGINT, SIGTERM};
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        daemon->signals[i].data = daemon;
        uv_signal_init(&daemon->loop, &daemon->signals[i]);
        uv_signal_start(&daemon->signals[i], on_signal, stop_signals[i]);
    }
    daemon->ticker.data = daemon->stop_deadline.data = daemon;
    uv_timer_init(&daemon->loop, &daemon->stop_deadline);
    uv_timer_init(&daemon->loop, &daemon->ticker);
    uv_timer_start(&daemon->ticker, on_tick, TICK_MILLISECONDS, TICK_MILLISECONDS);
}

static bool start(master_daemon_t *daemon, err_t *err)
{
    const master_options_t *options = &daemon->options;
    start_handles(daemon);
    daemon->store = options->state ? store_in_folder(options->state, err) : store_in_memory();
    daemon->server = daemon->store ? server_new(options, err) : NULL;
    if (!daemon->server)
        return false;
    master_host_t host = {.context = daemon,
                          .now = read_clock,
                          .date = read_date,
                          .send = send_frame,
                          .close = close_connection,
                          .background = run_in_background,
                          .free_memory = machine_memory_share,
                          .store = daemon->store,
                          .worker_timeout = options->worker_timeout,
                          .checkpoint_interval = options->checkpoint_interval};
    daemon->master = master_new(&host, err);
    if (!daemon->master)
        return false;
    daemon->http = options->http ? http_start(options->http, &daemon->loop, daemon->master, err) : NULL;
    if (options->http && !daemon->http)
        return false;
    server_start(daemon->server, &daemon->loop, daemon->master);
    if (!options->state)
        log_info("there is no --state folder, so jobs and models end with this process");
    log_info("daveqn-master %s is listening on %s%s", DAVEQN_VERSION, server_endpoint(daemon->server),
             options->key ? " with encryption" : "");
    return true;
}

static void close_handle(uv_handle_t *handle, void *context)
{
    (void)context;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

static void finish(master_daemon_t *daemon)
{
    http_stop(daemon->http);
    uv_walk(&daemon->loop, close_handle, NULL);
    uv_run(&daemon->loop, UV_RUN_DEFAULT);
    uv_loop_close(&daemon->loop);
    master_destroy(daemon->master);
    server_destroy(daemon->server);
    if (daemon->store)
        daemon->store->destroy(daemon->store);
}

static bool serve(master_daemon_t *daemon, err_t *err)
{
    log_open((log_level_t)daemon->options.log_level);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error like a full disk */
    setenv("UV_THREADPOOL_SIZE", machine_free_addresses() < SCARCE_ADDRESSES ? "2" : BACKGROUND_THREADS, 0);
    mallopt(M_ARENA_MAX, 1); /* or each of those threads would keep the memory of its largest step */
    signal(SIGHUP, SIG_IGN); /* all that it could reload, the allow-lists, it reads by itself */
    machine_set_memory_share(daemon->options.memory_share);
    if (!blas_start(err))
        return false;
    int cause = uv_loop_init(&daemon->loop);
    if (cause != 0)
        return err_fail(err, "cannot start the event loop: %s", uv_strerror(cause));

    bool started = start(daemon, err);
    if (started) {
        service_ready();
        uv_run(&daemon->loop, UV_RUN_DEFAULT);
        log_info("stopped");
    }
    finish(daemon);
    return started;
}

BLAS_BEFORE_MAIN;

int main(int argc, char **argv)
{
    master_daemon_t daemon = {0};
    err_t err;
    options_outcome_t outcome = options_parse(&master_program, argc, argv, &daemon.options, NULL, &err);
    if (outcome != OPTIONS_READY)
        return outcome == OPTIONS_ANSWERED ? 0 : log_fatal(master_program.name, &err);
    bool ok = serve(&daemon, &err);
    options_release(master_program.groups, &daemon.options);
    return ok ? 0 : log_fatal(master_program.name, &err);
}
