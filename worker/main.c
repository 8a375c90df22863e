/* daveqn-worker: the sockets, clock and threads around worker.h.
 *
 * The main thread receives a request, computes the reply and sends it, so an update is never handed from
 * thread to thread. It lets go of the lock only while it loads or computes. A second thread, the deputy,
 * wakes twenty times a second, and if it finds the lock free it serves the connection meanwhile. */
#include <cblas.h>
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/log.h"
#include "common/machine.h"
#include "common/service.h"
#include "common/text.h"
#include "proto/link.h"
#include "worker/identity.h"
#include "worker/worker.h"

/* Seconds. */
#define TICK 0.05
#define FIRST_COMPLAINT 2.0
#define COMPLAINT_INTERVAL 60.0

enum { DEPUTY_EVENTS = 100 }; /* the most in one turn, so that the main thread gets the lock back */

typedef struct {
    worker_options_t options;
    shard_source_t source;
    load_progress_t progress;

    pthread_mutex_t lock; /* guards the rest */
    link_t *link;
    worker_t *worker;
    bool connected;
    double ticked_at, complain_at;
} daemon_t;

static sem_t stop_requested;

/* A worker has nothing to save, so it does not wait for its other threads. */
static _Noreturn void die(const err_t *err)
{
    _exit(log_fatal(worker_program.name, err));
}

static struct timespec timespec_of(double seconds)
{
    return (struct timespec){.tv_sec = (time_t)seconds, .tv_nsec = (long)(fmod(seconds, 1) * 1e9)};
}

static double host_now(void *context)
{
    (void)context;
    return machine_seconds();
}

static void host_send(void *context, const void *frame, size_t size)
{
    link_send(((daemon_t *)context)->link, frame, size);
}

static void note_disconnection(daemon_t *daemon)
{
    daemon->connected = false;
    daemon->complain_at = machine_seconds() + FIRST_COMPLAINT;
}

static void host_reconnect(void *context)
{
    daemon_t *daemon = context;
    link_reset(daemon->link);
    note_disconnection(daemon);
}

static void tick(daemon_t *daemon)
{
    double now = machine_seconds();
    if (now - daemon->ticked_at < TICK)
        return;
    daemon->ticked_at = now;
    if (link_is_receiving(daemon->link))
        worker_heard(daemon->worker);
    worker_loading(daemon->worker, daemon->progress.done, daemon->progress.total);
    worker_tick(daemon->worker);
    service_alive();
    if (daemon->connected || now < daemon->complain_at)
        return;
    log_warning("waiting for a master at %s: %s", link_name(daemon->link), link_trouble(daemon->link));
    daemon->complain_at = now + COMPLAINT_INTERVAL;
}

/* Returns whether anything happened. */
static bool serve_connection(daemon_t *daemon, double timeout)
{
    err_t err;
    link_event_t event = link_next(daemon->link, timeout, &err);
    if (event == LINK_REFUSED)
        die(&err);
    if (event == LINK_FRAME) {
        reader_t frame = link_frame(daemon->link);
        worker_receive(daemon->worker, frame.data, frame.left);
    } else if (event == LINK_UP) {
        daemon->connected = true;
        worker_connected(daemon->worker);
    } else if (event == LINK_DOWN) {
        note_disconnection(daemon);
        worker_disconnected(daemon->worker);
    }
    tick(daemon);
    if (worker_failure(daemon->worker))
        die(worker_failure(daemon->worker));
    return event != LINK_IDLE;
}

static bool stops_within_a_tick(void)
{
    struct timespec until = timespec_of(machine_seconds() + TICK);
    return sem_clockwait(&stop_requested, CLOCK_MONOTONIC, &until) == 0;
}

static void *run_deputy(void *context)
{
    daemon_t *daemon = context;
    while (!stops_within_a_tick()) {
        if (pthread_mutex_trylock(&daemon->lock) != 0)
            continue;
        for (int i = 0; i < DEPUTY_EVENTS && serve_connection(daemon, 0); i++)
            continue;
        pthread_mutex_unlock(&daemon->lock);
    }
    service_stopping();
    log_info("stopped");
    _exit(0);
}

static void load(daemon_t *daemon, team_t *team)
{
    err_t err;
    double started_at = machine_seconds();
    service_status("loading");
    pthread_mutex_unlock(&daemon->lock);
    shard_t *shard = shard_load(&daemon->source, team, &daemon->progress, &err);
    pthread_mutex_lock(&daemon->lock);
    if (!shard) {
        worker_load_failed(daemon->worker, &err);
        return;
    }
    double seconds = machine_seconds() - started_at;
    log_info("loaded %s rows (%s) in %s: %s", text_count(shard_rows(shard)).text,
             text_bytes(shard_bytes(shard)).text, text_duration(seconds).text, shard_description(shard));
    service_status(shard_description(shard));
    worker_loaded(daemon->worker, shard, team, seconds);
}

static void work(daemon_t *daemon)
{
    struct timespec delay = timespec_of(daemon->options.delay * 1e-3);
    pthread_mutex_unlock(&daemon->lock);
    if (worker_compute(daemon->worker) && daemon->options.delay > 0)
        while (nanosleep(&delay, &delay) != 0 && errno == EINTR)
            continue;
    pthread_mutex_lock(&daemon->lock);
    worker_finish_work(daemon->worker);
}

static bool start_deputy(daemon_t *daemon, err_t *err)
{
    pthread_t deputy;
    int cause = pthread_create(&deputy, NULL, run_deputy, daemon);
    return cause == 0 || err_fail(err, "cannot start a thread: %s", strerror(cause));
}

static bool prepare(daemon_t *daemon, err_t *err)
{
    const worker_options_t *options = &daemon->options;
    if (options->data.count == 0)
        return err_usage(err, "name the files of this worker's shard with --data");
    daemon->source = (shard_source_t){.paths = options->data, .read = options->read};
    if (!worker_parse_part(options->part, &daemon->source.part, &daemon->source.parts, err))
        return false;
    daemon->link = link_new(&options->contact, err);
    return daemon->link != NULL;
}

static _Noreturn void run(daemon_t *daemon)
{
    err_t err;
    team_t *team = team_new(daemon->options.threads > 0 ? (size_t)daemon->options.threads : machine_cores());
    wire_worker_t identity = identity_of(&daemon->options, &daemon->source, team_size(team));
    worker_host_t host = {daemon, host_now, host_send, host_reconnect, machine_free_memory};
    daemon->worker = worker_new(&host, &identity);
    note_disconnection(daemon);

    pthread_mutex_lock(&daemon->lock);
    if (!start_deputy(daemon, &err))
        die(&err);
    service_ready();
    serve_connection(daemon, 0); /* so that it connects while it loads */
    load(daemon, team);
    for (;;) {
        if (worker_take_work(daemon->worker))
            work(daemon);
        else
            serve_connection(daemon, TICK);
    }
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
    static daemon_t daemon = {.lock = PTHREAD_MUTEX_INITIALIZER};
    err_t err;
    options_outcome_t outcome = options_parse(&worker_program, argc, argv, &daemon.options, NULL, &err);
    if (outcome == OPTIONS_ANSWERED)
        return 0;
    if (outcome == OPTIONS_REFUSED || !prepare(&daemon, &err))
        return log_fatal(worker_program.name, &err);
    log_open((log_level_t)daemon.options.log_level);
    catch_signals();
    openblas_set_num_threads(1);
    run(&daemon);
}
