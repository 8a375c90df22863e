#include "tests/unit/sim_cluster.h"

#include <math.h>
#include <stdio.h>

#include "common/list.h"
#include "common/random.h"
#include "master/net/master.h"
#include "worker/worker.h"

/* Seconds. */
#define TICK 0.2
#define WORKER_TIMEOUT 3.0
#define CLIENT_RETRY 1.5
#define END_OF_TIME 3000.0

typedef struct cluster sim_cluster_t;
typedef struct event event_t;

/* A worker's process, or the client's. */
typedef struct {
    sim_cluster_t *cluster;
    const sim_cluster_worker_t *plan; /* NULL for the client */
    uint64_t life;                    /* events from an earlier life are void */
    bool computing, finishing;
    double frozen_until, slowness;
    struct cable *cable;
    worker_t *worker;
} node_t;

/* One connection. Each end learns of its closing in its own time, or never. */
typedef struct cable {
    node_t *node;
    peer_t *peer; /* NULL once the master has let go */
    bool cut;
    uint32_t computed; /* the sequence number of the latest fresh reply */
} cable_t;

struct event {
    double at;
    void (*happen)(sim_cluster_t *cluster, event_t *event);
    node_t *node; /* if set, the event is for this life of it, and waits while it is frozen */
    uint64_t life;
    cable_t *cable;
    writer_t frame;
    background_step_t *work, *done;
    void *argument;
};

struct cluster {
    store_t store; /* first, so that it leads to the cluster; it fails at times and passes the rest on */
    store_t *disk;
    const sim_cluster_plan_t *plan;
    random_t random;
    double now;
    list_t events, cables;
    master_t *master;
    bool crashing;
    size_t saves;
    size_t known_after; /* the saves after which the disk knows the shard of the worker that may change */
    node_t workers[SIM_MOST_WORKERS], client;
    wire_type_t question; /* the client's next, which is also its number */
    double client_heard_at;
    bool over;
    sim_cluster_outcome_t outcome;
};

static double between(sim_cluster_t *cluster, double least, double most)
{
    return least * pow(most / least, random_uniform(&cluster->random));
}

static bool befalls(sim_cluster_t *cluster, double chance)
{
    return cluster->now < cluster->plan->stormy_seconds && random_uniform(&cluster->random) < chance;
}

static event_t *after(sim_cluster_t *cluster, double seconds, void (*happen)(sim_cluster_t *, event_t *),
                      node_t *node)
{
    event_t *event = must_alloc(1, sizeof *event);
    *event = (event_t){
        .at = cluster->now + seconds, .happen = happen, .node = node, .life = node ? node->life : 0};
    list_append(&cluster->events, event);
    return event;
}

static void destroy_event(event_t *event)
{
    writer_release(&event->frame);
    free(event);
}

static uint64_t plenty(void)
{
    return (uint64_t)1 << 30;
}

/* The network. */

static void reach_master(sim_cluster_t *cluster, event_t *event)
{
    if (event->cable->peer)
        master_receive(cluster->master, event->cable->peer, event->frame.data, event->frame.size);
}

static void reach_node(sim_cluster_t *cluster, event_t *event);

static void transmit(sim_cluster_t *cluster, cable_t *cable, node_t *to, const void *frame, size_t size)
{
    if (!cable || cable->cut || cluster->crashing)
        return;
    int copies = befalls(cluster, cluster->plan->loss)          ? 0
                 : befalls(cluster, cluster->plan->duplication) ? 2
                                                                : 1;
    cluster->outcome.frames_lost += copies == 0;
    cluster->outcome.frames_repeated += copies == 2;
    for (int i = 0; i < copies; i++) {
        double delay = befalls(cluster, cluster->plan->holdup) ? between(cluster, 0.1, 5)
                                                               : between(cluster, 0.001, 0.02);
        event_t *event = after(cluster, delay, to ? reach_node : reach_master, to);
        event->cable = cable;
        put_raw(&event->frame, frame, size);
    }
}

static void master_notices_closing(sim_cluster_t *cluster, event_t *event)
{
    peer_t *peer = event->cable->peer;
    event->cable->peer = NULL;
    if (peer)
        master_disconnect(cluster->master, peer);
}

static void connect_node(sim_cluster_t *cluster, event_t *event);

static void reconnect(void *context)
{
    node_t *node = context;
    if (node->cable)
        after(node->cluster, between(node->cluster, 0.001, 1), master_notices_closing, NULL)->cable =
            node->cable;
    node->cable = NULL;
    after(node->cluster, between(node->cluster, 0.01, 0.3), connect_node, node);
}

static void node_notices_closing(sim_cluster_t *cluster, event_t *event)
{
    (void)cluster;
    if (event->node->cable != event->cable)
        return;
    if (event->node->worker)
        worker_disconnected(event->node->worker);
    reconnect(event->node);
}

static void close_cable(void *context, void *connection)
{
    sim_cluster_t *cluster = context;
    cable_t *cable = connection;
    after(cluster, between(cluster, 0.001, 0.5), master_notices_closing, NULL)->cable = cable;
    if (!cable->cut)
        after(cluster, between(cluster, 0.001, 0.5), node_notices_closing, cable->node)->cable = cable;
}

/* The master. */

static double master_now(void *context)
{
    return ((sim_cluster_t *)context)->now;
}

static uint64_t master_date(void *context)
{
    return (uint64_t)(master_now(context) * 1e3);
}

static void master_sends(void *context, void *connection, const void *frame, size_t size)
{
    transmit(context, connection, ((cable_t *)connection)->node, frame, size);
}

static void do_background_work(sim_cluster_t *cluster, event_t *event)
{
    if (!event->work) {
        event->done(event->argument);
        master_advance(cluster->master);
        return;
    }
    event->work(event->argument);
    event_t *end = after(cluster, between(cluster, 0.0001, 0.05), do_background_work, NULL);
    end->done = event->done;
    end->argument = event->argument;
}

static void start_background_work(void *context, background_step_t *work, background_step_t *done,
                                  void *argument)
{
    sim_cluster_t *cluster = context;
    event_t *event =
        after(cluster, between(cluster, 0.0001, befalls(cluster, 0.05) ? 4 : 0.02), do_background_work, NULL);
    event->work = work;
    event->done = done;
    event->argument = argument;
}

static store_listing_t list_records(store_t *store)
{
    store_t *disk = ((sim_cluster_t *)store)->disk;
    return disk->list(disk);
}

static bool save_record(store_t *store, uint32_t id, const writer_t *record, err_t *err)
{
    sim_cluster_t *cluster = (sim_cluster_t *)store;
    if (cluster->crashing || befalls(cluster, cluster->plan->disk_failure))
        return err_fail(err, "the disk is full");
    cluster->saves++;
    return cluster->disk->save(cluster->disk, id, record, err);
}

static bool load_record(store_t *store, uint32_t id, writer_t *record, err_t *err)
{
    store_t *disk = ((sim_cluster_t *)store)->disk;
    return disk->load(disk, id, record, err);
}

static void start_master(sim_cluster_t *cluster, event_t *event)
{
    (void)event;
    master_host_t host = {cluster,        master_now,
                          master_date,    master_sends,
                          close_cable,    start_background_work,
                          plenty,         &cluster->store,
                          WORKER_TIMEOUT, between(cluster, 0.01, 2)};
    err_t err;
    cluster->master = master_new(&host, &err);
}

/* Its background work has to run for its memory to be freed, but nothing of that reaches the disk or a peer.
 */
static void end_master(sim_cluster_t *cluster)
{
    cluster->crashing = true;
    for (size_t i = cluster->events.count; i-- > 0;) {
        event_t *event = cluster->events.items[i];
        if (!event->done)
            continue;
        if (event->work)
            event->work(event->argument);
        event->done(event->argument);
        list_remove_at(&cluster->events, i);
        destroy_event(event);
    }
    master_destroy(cluster->master);
    cluster->master = NULL;
    cluster->crashing = false;
}

static void crash_master(sim_cluster_t *cluster, event_t *event)
{
    (void)event;
    if (!cluster->master)
        return;
    end_master(cluster);
    cluster->known_after = cluster->saves < cluster->known_after ? SIZE_MAX : cluster->known_after;
    bool silently = befalls(cluster, 0.3);
    for (size_t i = 0; i < cluster->cables.count; i++) {
        cable_t *cable = cluster->cables.items[i];
        if (cable->peer && !silently)
            close_cable(cluster, cable);
        cable->peer = NULL;
    }
    cluster->outcome.master_restarts++;
    after(cluster, between(cluster, 0.01, 3), start_master, NULL);
}

/* The workers. */

static double node_now(void *context)
{
    return ((node_t *)context)->cluster->now;
}

static void node_sends(void *context, const void *frame, size_t size)
{
    node_t *node = context;
    message_t message;
    err_t err;
    if (node->finishing && node->cable && wire_decode(frame, size, &message, &err)) {
        node->cluster->outcome.repeated_work += message.tag.sequence <= node->cable->computed;
        node->cable->computed = message.tag.sequence;
    }
    transmit(node->cluster, node->cable, NULL, frame, size);
}

static void look_for_work(node_t *node);

static void finish_work(sim_cluster_t *cluster, event_t *event)
{
    node_t *node = event->node;
    if (node->plan->changed && cluster->known_after == SIZE_MAX && node->cable && node->cable->peer &&
        node->cable->computed > 0)
        cluster->known_after = cluster->saves + 2; /* one that is under way may be older */
    worker_compute(node->worker);
    node->finishing = true;
    worker_finish_work(node->worker);
    node->finishing = node->computing = false;
    look_for_work(node);
}

static void look_for_work(node_t *node)
{
    if (node->computing || !worker_take_work(node->worker))
        return;
    node->computing = true;
    after(node->cluster, node->slowness * between(node->cluster, 0.5, 2), finish_work, node);
}

static void finish_loading(sim_cluster_t *cluster, event_t *event)
{
    const sim_cluster_worker_t *plan = event->node->plan;
    bool changed = plan->changed && cluster->saves >= cluster->known_after && befalls(cluster, 0.7);
    worker_loaded(event->node->worker, changed ? plan->changed : plan->shard, cluster->plan->team, 0.1);
}

static void tick_worker(sim_cluster_t *cluster, event_t *event)
{
    worker_tick(event->node->worker);
    after(cluster, TICK, tick_worker, event->node);
}

static void start_worker(sim_cluster_t *cluster, event_t *event)
{
    node_t *node = event->node;
    size_t number = (size_t)(node - cluster->workers) + 1;
    wire_worker_t identity = {.dataset = "default", .provenance = {.origin = number, .parts = 1}};
    snprintf(identity.name, sizeof identity.name, "w%zu", number);
    node->worker = worker_new(&(worker_host_t){node, node_now, node_sends, reconnect, plenty}, &identity);
    node->slowness = between(cluster, 0.005, 0.1);
    reconnect(node);
    after(cluster, between(cluster, 0.01, 1), finish_loading, node);
    after(cluster, TICK, tick_worker, node);
}

static void crash_worker(sim_cluster_t *cluster, node_t *node)
{
    if (!node->worker)
        return;
    if (node->cable && befalls(cluster, 0.7))
        close_cable(cluster, node->cable);
    worker_destroy(node->worker);
    *node = (node_t){.cluster = cluster, .plan = node->plan, .life = node->life + 1};
    cluster->outcome.worker_restarts++;
    after(cluster, between(cluster, 0.01, 5), start_worker, node);
}

/* The client. It starts over on a new connection whenever it hears no answer. */

static void client_sends(sim_cluster_t *cluster, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    transmit(cluster, cluster->client.cable, NULL, frame.data, frame.size);
    writer_release(&frame);
}

static void client_asks(sim_cluster_t *cluster)
{
    message_t question = {.type = cluster->question, .question = cluster->question, .job = "simulated"};
    if (cluster->question == WIRE_SUBMIT)
        question.submit =
            (wire_submit_t){"token", reader_of(cluster->plan->yaml, strlen(cluster->plan->yaml))};
    client_sends(cluster, &question);
}

static void client_takes_answer(sim_cluster_t *cluster, reader_t answer)
{
    json_t **kept = cluster->question == WIRE_MODEL ? &cluster->outcome.model : &cluster->outcome.summary;
    json_decref(*kept);
    *kept = json_loadb((const char *)answer.data, answer.left, 0, NULL);
    cluster->over = cluster->question == WIRE_MODEL ||
                    (cluster->question == WIRE_WAIT && !json_is_true(json_object_get(*kept, "has_model")));
    cluster->question = cluster->question == WIRE_SUBMIT ? WIRE_WAIT : WIRE_MODEL;
    client_asks(cluster);
}

static void client_receives(sim_cluster_t *cluster, const writer_t *frame)
{
    message_t message;
    err_t err;
    if (!wire_decode(frame->data, frame->size, &message, &err))
        return;
    if (message.type == WIRE_WELCOME)
        client_asks(cluster);
    if (message.question != cluster->question)
        return;
    cluster->client_heard_at = cluster->now;
    if (message.type == WIRE_ANSWER)
        client_takes_answer(cluster, message.payload);
    if (message.type == WIRE_ERROR && cluster->question == WIRE_MODEL)
        cluster->question = WIRE_WAIT; /* an end that could not be saved was lost in a crash */
}

static void tick_client(sim_cluster_t *cluster, event_t *event)
{
    if (cluster->now - cluster->client_heard_at > CLIENT_RETRY)
        reconnect(&cluster->client);
    after(cluster, CLIENT_RETRY, tick_client, event->node);
}

static void reach_node(sim_cluster_t *cluster, event_t *event)
{
    node_t *node = event->node;
    if (node->cable != event->cable)
        return;
    if (!node->plan) {
        client_receives(cluster, &event->frame);
        return;
    }
    worker_receive(node->worker, event->frame.data, event->frame.size);
    look_for_work(node);
}

static void connect_node(sim_cluster_t *cluster, event_t *event)
{
    node_t *node = event->node;
    if (node->cable)
        return;
    if (!cluster->master) {
        reconnect(node);
        return;
    }
    node->cable = must_alloc(1, sizeof *node->cable);
    node->cable->node = node;
    node->cable->peer = master_connect(cluster->master, node->cable, "simulated", ROLE_WORKER | ROLE_CLIENT);
    list_append(&cluster->cables, node->cable);
    if (node->plan)
        worker_connected(node->worker);
    else
        client_sends(cluster, &(message_t){.type = WIRE_HELLO,
                                           .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}});
}

/* The schedule. */

static void strike(sim_cluster_t *cluster, event_t *event)
{
    (void)event;
    node_t *node = &cluster->workers[random_below(&cluster->random, cluster->plan->worker_count)];
    if (cluster->workers[0].plan->changed && befalls(cluster, 0.6))
        node = &cluster->workers[0]; /* so that its files do change */
    size_t kind = random_below(&cluster->random, 8);
    if (kind < 3) {
        crash_worker(cluster, node);
    } else if (kind == 3) {
        node->frozen_until = cluster->now + between(cluster, 0.5, 8);
    } else if (kind == 4 && node->cable) {
        node->cable->cut = true;
    } else if (kind == 5 && cluster->master) {
        master_stop(cluster->master);
        after(cluster, between(cluster, 0.01, 0.5), crash_master, NULL);
    } else {
        crash_master(cluster, NULL);
    }
}

static void tick_master(sim_cluster_t *cluster, event_t *event)
{
    (void)event;
    if (cluster->master)
        master_tick(cluster->master);
    after(cluster, TICK, tick_master, NULL);
}

static void take_next_event(sim_cluster_t *cluster)
{
    size_t first = 0;
    event_t **events = (event_t **)cluster->events.items;
    for (size_t i = 1; i < cluster->events.count; i++)
        first = events[i]->at < events[first]->at ? i : first;
    event_t *event = events[first];
    node_t *node = event->node;
    if (node && event->at < node->frozen_until) {
        event->at = node->frozen_until;
        return;
    }
    list_remove_at(&cluster->events, first);
    cluster->now = event->at;
    cluster->outcome.fingerprint = cluster->outcome.fingerprint * 31 + (uint64_t)(event->at * 1e9);
    if (!node || event->life == node->life)
        event->happen(cluster, event);
    destroy_event(event);
}

static void begin(sim_cluster_t *cluster)
{
    const sim_cluster_plan_t *plan = cluster->plan;
    after(cluster, between(cluster, 0.001, 0.5), start_master, NULL);
    after(cluster, TICK, tick_master, NULL);
    cluster->client.cluster = cluster;
    reconnect(&cluster->client);
    after(cluster, CLIENT_RETRY, tick_client, &cluster->client);
    for (size_t i = 0; i < plan->worker_count; i++) {
        cluster->workers[i] = (node_t){.cluster = cluster, .plan = &plan->workers[i]};
        after(cluster, plan->workers[i].starts_at, start_worker, &cluster->workers[i]);
    }
    for (size_t i = 0; i < plan->faults; i++)
        after(cluster, between(cluster, 0.5, plan->stormy_seconds), strike, NULL);
}

static void clean_up(sim_cluster_t *cluster)
{
    end_master(cluster);
    for (size_t i = 0; i < cluster->plan->worker_count; i++)
        worker_destroy(cluster->workers[i].worker);
    for (size_t i = 0; i < cluster->events.count; i++)
        destroy_event(cluster->events.items[i]);
    for (size_t i = 0; i < cluster->cables.count; i++)
        free(cluster->cables.items[i]);
    list_release(&cluster->events);
    list_release(&cluster->cables);
    cluster->disk->destroy(cluster->disk);
}

sim_cluster_outcome_t sim_cluster_run(const sim_cluster_plan_t *plan)
{
    sim_cluster_t cluster = {
        .store = {.durable = true, .list = list_records, .save = save_record, .load = load_record},
        .disk = store_in_memory(),
        .plan = plan,
        .random = {plan->seed},
        .known_after = SIZE_MAX,
        .question = WIRE_SUBMIT};
    begin(&cluster);
    while (!cluster.over && cluster.now < END_OF_TIME)
        take_next_event(&cluster);
    store_listing_t listing = list_records(&cluster.store);
    cluster.outcome.jobs = listing.count;
    free(listing.ids);
    clean_up(&cluster);
    return cluster.outcome;
}

void sim_cluster_outcome_release(sim_cluster_outcome_t *outcome)
{
    json_decref(outcome->summary);
    json_decref(outcome->model);
}
