/* The sockets, clock and threads around worker.h.
 *
 * The working thread receives a request, computes the reply and sends it, so an update is never handed from
 * thread to thread. It lets go of the lock only while it loads or computes. The heartbeat thread wakes on
 * every tick, and if it finds the lock free it serves the connection meanwhile. */
#include "worker/runner.h"

#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <time.h>

#include "common/alloc.h"
#include "common/blas.h"
#include "common/log.h"
#include "common/machine.h"
#include "common/text.h"
#include "proto/link.h"
#include "worker/identity.h"
#include "worker/worker.h"

/* Seconds. */
#define TICK 0.05               /* finer than any heartbeat, and about how soon a stop is noticed */
#define LONGEST_PAUSE 1e6       /* so that a deadline fits its type */
#define FIRST_COMPLAINT 2.0     /* a master that starts together with us is up by then */
#define COMPLAINT_INTERVAL 60.0 /* so that a long wait does not fill the log */

enum { EVENTS_IN_A_TURN = 100 }; /* of the heartbeat thread, so that the working one gets the lock back */

struct runner {
    const worker_options_t *options;
    runner_hooks_t hooks;
    shard_source_t source;
    shard_t *given, *loaded; /* at most one is set */
    pieces_t *pieces;        /* in their place, in a pool */
    team_t *team;
    load_progress_t progress;
    pthread_t threads[2];
    size_t thread_count;
    atomic_bool ending, reload_asked;
    sem_t ended; /* wakes the threads that pause, once `ending` is set */

    pthread_mutex_t lock; /* guards the rest */
    link_t *link;
    worker_t *worker;
    uint64_t stamp; /* of the files, from just before they were loaded */
    bool connected;
    double ticked_at, complain_at;
    err_t failure;
};

static void end(runner_t *runner)
{
    runner->ending = true;
    runner->progress.cancel = true;
    for (size_t i = 0; i < COUNT_OF(runner->threads); i++)
        sem_post(&runner->ended);
}

/* Returns false, and early, if the runner is ending. */
static bool pause_for(runner_t *runner, double seconds)
{
    double until = machine_seconds() + seconds;
    struct timespec deadline = {.tv_sec = (time_t)until, .tv_nsec = (long)(fmod(until, 1) * 1e9)};
    while (!runner->ending && sem_clockwait(&runner->ended, CLOCK_MONOTONIC, &deadline) != 0 &&
           errno == EINTR)
        continue;
    return !runner->ending;
}

static void fail(runner_t *runner, const err_t *cause)
{
    if (runner->ending)
        return;
    runner->failure = *cause;
    end(runner);
    worker_quit(runner->worker);
    if (runner->hooks.failed)
        runner->hooks.failed(runner->hooks.context, cause);
    link_reset(runner->link);
}

static double host_now(void *context)
{
    (void)context;
    return machine_seconds();
}

static void host_send(void *context, const void *frame, size_t size)
{
    link_send(((runner_t *)context)->link, frame, size);
}

static void note_disconnection(runner_t *runner)
{
    runner->connected = false;
    runner->complain_at = machine_seconds() + FIRST_COMPLAINT;
}

static void host_reconnect(void *context)
{
    runner_t *runner = context;
    link_reset(runner->link);
    note_disconnection(runner);
}

/* A worker whose files have gone, or came through a pipe, keeps the rows that it has. */
static bool host_files_changed(void *context)
{
    const runner_t *runner = context;
    uint64_t stamp = identity_stamp(&runner->source);
    return !runner->given && stamp != 0 && stamp != runner->stamp;
}

static void pass_on_reload(runner_t *runner)
{
    if (!runner->given && identity_stamp(&runner->source) != 0)
        worker_ask_to_reload(runner->worker);
    else
        log_warning("the rows stay as they are, since the files cannot be read again");
}

static void tick(runner_t *runner)
{
    double now = machine_seconds();
    if (now - runner->ticked_at < TICK)
        return;
    runner->ticked_at = now;
    if (link_is_receiving(runner->link))
        worker_heard(runner->worker);
    if (atomic_exchange(&runner->reload_asked, false))
        pass_on_reload(runner);
    worker_loading(runner->worker, runner->progress.done, runner->progress.total);
    worker_tick(runner->worker);
    if (runner->hooks.alive)
        runner->hooks.alive(runner->hooks.context);
    if (runner->connected || now < runner->complain_at)
        return;
    log_warning("waiting for a master at %s: %s", link_name(runner->link), link_trouble(runner->link));
    runner->complain_at = now + COMPLAINT_INTERVAL;
}

/* Returns whether anything happened. */
static bool serve_connection(runner_t *runner, double timeout)
{
    if (runner->ending)
        return false;
    err_t err;
    link_event_t event = link_next(runner->link, timeout, &err);
    if (event == LINK_REFUSED) {
        fail(runner, &err);
        return false;
    }
    if (event == LINK_FRAME) {
        reader_t frame = link_frame(runner->link);
        worker_receive(runner->worker, frame.data, frame.left);
    } else if (event == LINK_UP) {
        runner->connected = true;
        worker_connected(runner->worker);
    } else if (event == LINK_DOWN) {
        note_disconnection(runner);
        worker_disconnected(runner->worker);
    }
    tick(runner);
    if (worker_failure(runner->worker))
        fail(runner, worker_failure(runner->worker));
    return event != LINK_IDLE;
}

static void *keep_heartbeats(void *context)
{
    runner_t *runner = context;
    while (pause_for(runner, TICK)) {
        if (pthread_mutex_trylock(&runner->lock) != 0)
            continue;
        for (int i = 0; i < EVENTS_IN_A_TURN && serve_connection(runner, 0); i++)
            continue;
        pthread_mutex_unlock(&runner->lock);
    }
    return NULL;
}

static void offer_shard(runner_t *runner, shard_t *shard, double load_seconds)
{
    if (runner->hooks.loaded)
        runner->hooks.loaded(runner->hooks.context, shard_description(shard));
    worker_loaded(runner->worker, shard, runner->team, load_seconds);
}

static void join_pool(runner_t *runner)
{
    err_t err;
    pthread_mutex_unlock(&runner->lock);
    pieces_t *pieces = pieces_plan(runner->source.paths, &runner->source.read, &err);
    pthread_mutex_lock(&runner->lock);
    runner->pieces = pieces;
    if (!pieces) {
        worker_load_failed(runner->worker, &err);
        return;
    }
    log_info("offers its files to a pool: %s", pieces_description(pieces));
    if (runner->hooks.loaded)
        runner->hooks.loaded(runner->hooks.context, pieces_description(pieces));
    worker_pooled(runner->worker,
                  &(holding_t){pieces, runner->team, &runner->progress, runner->options->memory_share});
}

static void drop_rows(runner_t *runner)
{
    shard_destroy(runner->loaded);
    if (runner->pieces)
        pieces_destroy(runner->pieces);
    runner->loaded = NULL;
    runner->pieces = NULL;
}

static void load_shard(runner_t *runner)
{
    err_t err;
    double started_at = machine_seconds();
    pthread_mutex_unlock(&runner->lock);
    shard_t *shard = shard_load(&runner->source, runner->team, &runner->progress, &err);
    pthread_mutex_lock(&runner->lock);
    runner->loaded = shard;
    if (runner->ending)
        return;
    if (!shard) {
        worker_load_failed(runner->worker, &err);
        return;
    }
    double seconds = machine_seconds() - started_at;
    log_info("loaded %s rows (%s) in %s: %s", text_count(shard_rows(shard)).text,
             text_bytes(shard_bytes(shard)).text, text_duration(seconds).text, shard_description(shard));
    offer_shard(runner, shard, seconds);
}

static void load(runner_t *runner)
{
    if (worker_part_is_auto(runner->options->part))
        join_pool(runner);
    else
        load_shard(runner);
}

static wire_worker_t identify(runner_t *runner)
{
    runner->stamp = identity_stamp(&runner->source);
    return identity_of(runner->options, &runner->source, team_size(runner->team));
}

/* The old rows go first, since there may be no room for both. */
static void reload(runner_t *runner)
{
    log_info("reloading");
    drop_rows(runner);
    runner->progress.done = runner->progress.total = 0;
    wire_worker_t identity = identify(runner);
    worker_set_identity(runner->worker, &identity);
    load(runner);
}

/* What stands in for a slow machine. */
static double pause_after(const worker_options_t *options, worker_outcome_t outcome, double seconds_taken)
{
    double least_seconds = options->rows_per_second > 0 ? outcome.rows_swept / options->rows_per_second : 0;
    return outcome.replied ? fmax(least_seconds - seconds_taken, 0) + options->delay * 1e-3 : 0;
}

static void compute(runner_t *runner)
{
    pthread_mutex_unlock(&runner->lock);
    double started_at = machine_seconds();
    worker_outcome_t outcome = worker_compute(runner->worker);
    double pause = pause_after(runner->options, outcome, machine_seconds() - started_at);
    if (pause > 0)
        pause_for(runner, fmin(pause, LONGEST_PAUSE));
    pthread_mutex_lock(&runner->lock);
    worker_finish_work(runner->worker);
}

static void *work(void *context)
{
    runner_t *runner = context;
    pthread_mutex_lock(&runner->lock);
    if (runner->hooks.started)
        runner->hooks.started(runner->hooks.context);
    serve_connection(runner, 0); /* so that it connects while it loads */
    if (runner->given)
        offer_shard(runner, runner->given, 0);
    else
        load(runner);
    while (!runner->ending) {
        if (worker_take_reload(runner->worker))
            reload(runner);
        else if (worker_take_work(runner->worker))
            compute(runner);
        else
            serve_connection(runner, TICK);
    }
    pthread_mutex_unlock(&runner->lock);
    return NULL;
}

static bool find_source(runner_t *runner, err_t *err)
{
    const worker_options_t *options = runner->options;
    if (runner->given && worker_part_is_auto(options->part))
        return err_usage(err, "only text files can join a pool with `--part auto`; give a part such as 1/2");
    if (!runner->given && options->data.count == 0)
        return err_usage(err, "name the files of this worker's shard with --data");
    runner->source = (shard_source_t){.paths = options->data, .read = options->read};
    return worker_parse_part(options->part, &runner->source.part, &runner->source.parts, err);
}

static bool start_thread(runner_t *runner, void *(*body)(void *), err_t *err)
{
    int cause = pthread_create(&runner->threads[runner->thread_count], NULL, body, runner);
    runner->thread_count += cause == 0;
    return cause == 0 || err_fail(err, "cannot start a thread: %s", strerror(cause));
}

static size_t choose_threads(const worker_options_t *options)
{
    size_t wanted = options->threads > 0 ? (size_t)options->threads : machine_cores(),
           most = blas_most_callers();
    if (most < wanted)
        log_warning("the limit on address space has room for %zu of %zu threads", most, wanted);
    return min_size(wanted, most);
}

static bool launch(runner_t *runner, err_t *err)
{
    const worker_options_t *options = runner->options;
    runner->link = find_source(runner, err) ? link_new(&options->contact, err) : NULL;
    if (!runner->link)
        return false;
    runner->team = team_new(choose_threads(options));
    wire_worker_t identity = identify(runner);
    worker_host_t host = {
        runner, host_now, host_send, host_reconnect, machine_memory_share, host_files_changed};
    runner->worker = worker_new(&host, &identity);
    worker_set_site(runner->worker, &options->site);
    note_disconnection(runner);
    return start_thread(runner, keep_heartbeats, err) && start_thread(runner, work, err);
}

/* Threads inherit the mask, so the program's signals go to its own threads. A fault is for the thread that
 * caused it, and must still reach its handler. */
static bool launch_without_signals(runner_t *runner, err_t *err)
{
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    bool ok = launch(runner, err);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return ok;
}

runner_t *runner_start(const worker_options_t *options, shard_t *shard, const runner_hooks_t *hooks,
                       err_t *err)
{
    runner_t *runner = must_alloc(1, sizeof *runner);
    runner->options = options;
    runner->given = shard;
    if (hooks)
        runner->hooks = *hooks;
    sem_init(&runner->ended, 0, 0);
    pthread_mutex_init(&runner->lock, NULL);
    if (launch_without_signals(runner, err))
        return runner;
    err_t unused;
    runner_stop(runner, &unused);
    return NULL;
}

void runner_reload(runner_t *runner)
{
    runner->reload_asked = true;
}

void runner_abandon(runner_t *runner)
{
    if (!runner->options->site.audit)
        return;
    end(runner);
    pthread_mutex_lock(&runner->lock);
    worker_quit(runner->worker);
    pthread_mutex_unlock(&runner->lock);
}

bool runner_stop(runner_t *runner, err_t *err)
{
    end(runner);
    for (size_t i = 0; i < runner->thread_count; i++)
        pthread_join(runner->threads[i], NULL);
    bool ok = runner->failure.kind == ERR_NONE;
    if (!ok)
        *err = runner->failure;
    link_destroy(runner->link);
    worker_destroy(runner->worker);
    drop_rows(runner);
    if (runner->team)
        team_destroy(runner->team);
    pthread_mutex_destroy(&runner->lock);
    sem_destroy(&runner->ended);
    free(runner);
    return ok;
}
