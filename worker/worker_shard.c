/* A worker's rows as the master hears of them: loaded, pooled, failed or due for a reload. */
#include "common/capabilities.h"
#include "common/log.h"
#include "worker/worker_private.h"

/* Seconds. */
#define LAST_WORDS_TIMEOUT 0.5 /* to tell the master of a failed load */
#define WATCH_INTERVAL 1.0     /* between looks at the files, for a master that never asks for one */

void worker_loading(worker_t *worker, uint64_t done, uint64_t total)
{
    worker->loaded_bytes = done;
    worker->total_bytes = total;
}

static void confirm_check(worker_t *worker)
{
    if (!worker->session.check_open || !worker->responder || worker->reload_wanted)
        return;
    worker->session.check_open = false;
    worker_send(worker, &(message_t){.type = WIRE_FILES_CHECKED, .check = worker->check});
}

/* A session has one shard and one provenance, so other rows take a new one. */
static void announce(worker_t *worker, const wire_shard_t *shard)
{
    const master_session_t *session = &worker->session;
    bool other_rows = session->shard_named && (worker->holding.pieces ||
                                               memcmp(&shard->id, &worker->shard.id, sizeof shard->id) != 0);
    worker->shard = *shard;
    if (other_rows || (session->connected && session->provenance.files != worker->identity.provenance.files))
        worker_start_over(worker, NULL);
    worker_send_news(worker);
    confirm_check(worker);
}

void worker_loaded(worker_t *worker, shard_t *shard, team_t *team, double seconds)
{
    worker->responder = responder_new(shard, team, worker->guard, worker->host.free_memory);
    wire_shard_t news = {.id = shard_id(shard),
                         .rows = shard_rows(shard),
                         .memory_bytes = shard_bytes(shard),
                         .load_seconds = seconds};
    wire_set_text(news.description, sizeof news.description, shard_description(shard));
    announce(worker, &news);
}

void worker_pooled(worker_t *worker, const holding_t *holding)
{
    worker->holding = *holding;
    worker->responder = responder_of_holding(&worker->holding, worker->guard, worker->host.free_memory);
    wire_shard_t news = holding_shard(holding);
    announce(worker, &news);
}

void worker_ask_to_reload(worker_t *worker)
{
    worker->reload_wanted = true;
}

static void look_at_files(worker_t *worker)
{
    worker->watched_at = worker_now(worker);
    if (worker->reload_wanted || !worker->responder || !worker->host.files_changed ||
        !worker->host.files_changed(worker->host.context))
        return;
    log_info("the files have changed");
    worker->reload_wanted = true;
}

/* Unless the master is waiting for this reload, it must not start a job on the old shard meanwhile. */
bool worker_take_reload(worker_t *worker)
{
    if (!worker->reload_wanted || !worker->responder || (worker->job != 0 && !worker->session.check_open))
        return false;
    responder_destroy(worker->responder);
    worker->responder = NULL;
    audit_end(worker->audit);
    worker->job = 0;
    worker->waiting.size = 0;
    worker->reload_wanted = worker->release_wanted = false;
    if (worker->session.shard_named && !worker->session.check_open)
        worker_start_over(worker, NULL);
    return true;
}

void worker_set_identity(worker_t *worker, const wire_worker_t *identity)
{
    worker->identity = *identity;
}

void worker_load_failed(worker_t *worker, const err_t *cause)
{
    worker->failure = *cause;
    worker->load_failed = true;
    worker->end_at = worker_now(worker) + LAST_WORDS_TIMEOUT;
    worker_send_news(worker);
}

/* Each round reloads once at most, so that a file that keeps growing cannot hold a job up. */
void worker_take_check(worker_t *worker, wire_check_t check)
{
    if (!wire_check_equal(check, worker->check))
        look_at_files(worker);
    worker->check = check;
    worker->session.check_open = true;
    confirm_check(worker);
}

void worker_watch_files(worker_t *worker)
{
    const master_session_t *session = &worker->session;
    bool never_asked = session->ping > 1 && !(session->master_capabilities & CAPABILITY_RELOAD);
    if (never_asked && worker->job == 0 && worker_now(worker) - worker->watched_at > WATCH_INTERVAL)
        look_at_files(worker);
}
