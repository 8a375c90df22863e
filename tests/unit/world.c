#include "tests/unit/world.h"

#include <math.h>
#include <stdio.h>

#include "common/random.h"
#include "master/core/list.h"
#include "master/core/master.h"
#include "worker/worker.h"

/* Seconds. */
#define TICK 0.2
#define WORKER_TIMEOUT 3.0
#define CLIENT_RETRY 1.5
#define END_OF_TIME 3000.0

typedef struct world world_t;
typedef struct event event_t;

/* A worker's process, or the client's. */
typedef struct {
    world_t *world;
    const world_worker_t *plan; /* NULL for the client */
    uint64_t life;              /* events from an earlier life are void */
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
    void (*happen)(world_t *world, event_t *event);
    node_t *node; /* if set, the event is for this life of it, and waits while it is frozen */
    uint64_t life;
    cable_t *cable;
    writer_t frame;
    chore_t *work, *done;
    void *argument;
};

struct world {
    store_t store; /* first, so that it leads to the world; it fails at times and passes the rest on */
    store_t *disk;
    const world_plan_t *plan;
    random_t random;
    double now;
    list_t events, cables;
    master_t *master;
    bool crashing;
    size_t saves;
    size_t known_after; /* the saves after which the disk knows the shard of the worker that may change */
    node_t workers[WORLD_WORKERS], client;
    wire_type_t question; /* the client's next, which is also its number */
    double client_heard_at;
    bool over;
    world_outcome_t outcome;
};

static double between(world_t *world, double least, double most)
{
    return least * pow(most / least, random_uniform(&world->random));
}

static bool befalls(world_t *world, double chance)
{
    return world->now < world->plan->stormy_seconds && random_uniform(&world->random) < chance;
}

static event_t *after(world_t *world, double seconds, void (*happen)(world_t *, event_t *), node_t *node)
{
    event_t *event = must_alloc(1, sizeof *event);
    *event =
        (event_t){.at = world->now + seconds, .happen = happen, .node = node, .life = node ? node->life : 0};
    list_append(&world->events, event);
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

static void reach_master(world_t *world, event_t *event)
{
    if (event->cable->peer)
        master_receive(world->master, event->cable->peer, event->frame.data, event->frame.size);
}

static void reach_node(world_t *world, event_t *event);

static void transmit(world_t *world, cable_t *cable, node_t *to, const void *frame, size_t size)
{
    if (!cable || cable->cut || world->crashing)
        return;
    int copies = befalls(world, world->plan->loss) ? 0 : befalls(world, world->plan->duplication) ? 2 : 1;
    world->outcome.frames_lost += copies == 0;
    world->outcome.frames_repeated += copies == 2;
    for (int i = 0; i < copies; i++) {
        double delay =
            befalls(world, world->plan->holdup) ? between(world, 0.1, 5) : between(world, 0.001, 0.02);
        event_t *event = after(world, delay, to ? reach_node : reach_master, to);
        event->cable = cable;
        put_raw(&event->frame, frame, size);
    }
}

static void master_notices_closing(world_t *world, event_t *event)
{
    peer_t *peer = event->cable->peer;
    event->cable->peer = NULL;
    if (peer)
        master_disconnect(world->master, peer);
}

static void connect_node(world_t *world, event_t *event);

static void reconnect(void *context)
{
    node_t *node = context;
    if (node->cable)
        after(node->world, between(node->world, 0.001, 1), master_notices_closing, NULL)->cable = node->cable;
    node->cable = NULL;
    after(node->world, between(node->world, 0.01, 0.3), connect_node, node);
}

static void node_notices_closing(world_t *world, event_t *event)
{
    (void)world;
    if (event->node->cable != event->cable)
        return;
    if (event->node->worker)
        worker_disconnected(event->node->worker);
    reconnect(event->node);
}

static void close_cable(void *context, void *connection)
{
    world_t *world = context;
    cable_t *cable = connection;
    after(world, between(world, 0.001, 0.5), master_notices_closing, NULL)->cable = cable;
    if (!cable->cut)
        after(world, between(world, 0.001, 0.5), node_notices_closing, cable->node)->cable = cable;
}

/* The master. */

static double master_now(void *context)
{
    return ((world_t *)context)->now;
}

static uint64_t master_date(void *context)
{
    return (uint64_t)(master_now(context) * 1e3);
}

static void master_sends(void *context, void *connection, const void *frame, size_t size)
{
    transmit(context, connection, ((cable_t *)connection)->node, frame, size);
}

static void do_chore(world_t *world, event_t *event)
{
    if (!event->work) {
        event->done(event->argument);
        master_advance(world->master);
        return;
    }
    event->work(event->argument);
    event_t *end = after(world, between(world, 0.0001, 0.05), do_chore, NULL);
    end->done = event->done;
    end->argument = event->argument;
}

static void start_chore(void *context, chore_t *work, chore_t *done, void *argument)
{
    world_t *world = context;
    event_t *event = after(world, between(world, 0.0001, befalls(world, 0.05) ? 4 : 0.02), do_chore, NULL);
    event->work = work;
    event->done = done;
    event->argument = argument;
}

static store_listing_t list_records(store_t *store)
{
    store_t *disk = ((world_t *)store)->disk;
    return disk->list(disk);
}

static bool save_record(store_t *store, uint32_t id, const writer_t *record, err_t *err)
{
    world_t *world = (world_t *)store;
    if (world->crashing || befalls(world, world->plan->disk_failure))
        return err_fail(err, "the disk is full");
    world->saves++;
    return world->disk->save(world->disk, id, record, err);
}

static bool load_record(store_t *store, uint32_t id, writer_t *record, err_t *err)
{
    store_t *disk = ((world_t *)store)->disk;
    return disk->load(disk, id, record, err);
}

static void start_master(world_t *world, event_t *event)
{
    (void)event;
    master_host_t host = {world,       master_now, master_date,   master_sends,   close_cable,
                          start_chore, plenty,     &world->store, WORKER_TIMEOUT, between(world, 0.01, 2)};
    err_t err;
    world->master = master_new(&host, &err);
}

/* Its background work has to run for its memory to be freed, but nothing of that reaches the disk or a peer.
 */
static void end_master(world_t *world)
{
    world->crashing = true;
    for (size_t i = world->events.count; i-- > 0;) {
        event_t *event = world->events.items[i];
        if (!event->done)
            continue;
        if (event->work)
            event->work(event->argument);
        event->done(event->argument);
        list_remove_at(&world->events, i);
        destroy_event(event);
    }
    master_destroy(world->master);
    world->master = NULL;
    world->crashing = false;
}

static void crash_master(world_t *world, event_t *event)
{
    (void)event;
    if (!world->master)
        return;
    end_master(world);
    world->known_after = world->saves < world->known_after ? SIZE_MAX : world->known_after;
    bool silently = befalls(world, 0.3);
    for (size_t i = 0; i < world->cables.count; i++) {
        cable_t *cable = world->cables.items[i];
        if (cable->peer && !silently)
            close_cable(world, cable);
        cable->peer = NULL;
    }
    world->outcome.master_restarts++;
    after(world, between(world, 0.01, 3), start_master, NULL);
}

/* The workers. */

static double node_now(void *context)
{
    return ((node_t *)context)->world->now;
}

static void node_sends(void *context, const void *frame, size_t size)
{
    node_t *node = context;
    message_t message;
    err_t err;
    if (node->finishing && node->cable && wire_decode(frame, size, &message, &err)) {
        node->world->outcome.repeated_work += message.tag.sequence <= node->cable->computed;
        node->cable->computed = message.tag.sequence;
    }
    transmit(node->world, node->cable, NULL, frame, size);
}

static void look_for_work(node_t *node);

static void finish_work(world_t *world, event_t *event)
{
    node_t *node = event->node;
    if (node->plan->changed && world->known_after == SIZE_MAX && node->cable && node->cable->peer &&
        node->cable->computed > 0)
        world->known_after = world->saves + 2; /* one that is under way may be older */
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
    after(node->world, node->slowness * between(node->world, 0.5, 2), finish_work, node);
}

static void finish_loading(world_t *world, event_t *event)
{
    const world_worker_t *plan = event->node->plan;
    bool changed = plan->changed && world->saves >= world->known_after && befalls(world, 0.7);
    worker_loaded(event->node->worker, changed ? plan->changed : plan->shard, world->plan->team, 0.1);
}

static void tick_worker(world_t *world, event_t *event)
{
    worker_tick(event->node->worker);
    after(world, TICK, tick_worker, event->node);
}

static void start_worker(world_t *world, event_t *event)
{
    node_t *node = event->node;
    size_t number = (size_t)(node - world->workers) + 1;
    wire_worker_t identity = {.dataset = "default", .provenance = {.origin = number, .parts = 1}};
    snprintf(identity.name, sizeof identity.name, "w%zu", number);
    node->worker = worker_new(&(worker_host_t){node, node_now, node_sends, reconnect, plenty}, &identity);
    node->slowness = between(world, 0.005, 0.1);
    reconnect(node);
    after(world, between(world, 0.01, 1), finish_loading, node);
    after(world, TICK, tick_worker, node);
}

static void crash_worker(world_t *world, node_t *node)
{
    if (!node->worker)
        return;
    if (node->cable && befalls(world, 0.7))
        close_cable(world, node->cable);
    worker_destroy(node->worker);
    *node = (node_t){.world = world, .plan = node->plan, .life = node->life + 1};
    world->outcome.worker_restarts++;
    after(world, between(world, 0.01, 5), start_worker, node);
}

/* The client. It starts over on a new connection whenever it hears no answer. */

static void client_sends(world_t *world, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    transmit(world, world->client.cable, NULL, frame.data, frame.size);
    writer_release(&frame);
}

static void client_asks(world_t *world)
{
    message_t question = {.type = world->question, .question = world->question, .job = "simulated"};
    if (world->question == WIRE_SUBMIT)
        question.submit = (wire_submit_t){"token", reader_of(world->plan->yaml, strlen(world->plan->yaml))};
    client_sends(world, &question);
}

static void client_takes_answer(world_t *world, reader_t answer)
{
    json_t **kept = world->question == WIRE_MODEL ? &world->outcome.model : &world->outcome.summary;
    json_decref(*kept);
    *kept = json_loadb((const char *)answer.data, answer.left, 0, NULL);
    world->over = world->question == WIRE_MODEL ||
                  (world->question == WIRE_WAIT && !json_is_true(json_object_get(*kept, "has_model")));
    world->question = world->question == WIRE_SUBMIT ? WIRE_WAIT : WIRE_MODEL;
    client_asks(world);
}

static void client_receives(world_t *world, const writer_t *frame)
{
    message_t message;
    err_t err;
    if (!wire_decode(frame->data, frame->size, &message, &err))
        return;
    if (message.type == WIRE_WELCOME)
        client_asks(world);
    if (message.question != world->question)
        return;
    world->client_heard_at = world->now;
    if (message.type == WIRE_ANSWER)
        client_takes_answer(world, message.payload);
    if (message.type == WIRE_ERROR && world->question == WIRE_MODEL)
        world->question = WIRE_WAIT; /* an end that could not be saved was lost in a crash */
}

static void tick_client(world_t *world, event_t *event)
{
    if (world->now - world->client_heard_at > CLIENT_RETRY)
        reconnect(&world->client);
    after(world, CLIENT_RETRY, tick_client, event->node);
}

static void reach_node(world_t *world, event_t *event)
{
    node_t *node = event->node;
    if (node->cable != event->cable)
        return;
    if (!node->plan) {
        client_receives(world, &event->frame);
        return;
    }
    worker_receive(node->worker, event->frame.data, event->frame.size);
    look_for_work(node);
}

static void connect_node(world_t *world, event_t *event)
{
    node_t *node = event->node;
    if (node->cable)
        return;
    if (!world->master) {
        reconnect(node);
        return;
    }
    node->cable = must_alloc(1, sizeof *node->cable);
    node->cable->node = node;
    node->cable->peer = master_connect(world->master, node->cable, "simulated", ROLE_WORKER | ROLE_CLIENT);
    list_append(&world->cables, node->cable);
    if (node->plan)
        worker_connected(node->worker);
    else
        client_sends(
            world, &(message_t){.type = WIRE_HELLO, .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}});
}

/* The schedule. */

static void strike(world_t *world, event_t *event)
{
    (void)event;
    node_t *node = &world->workers[random_below(&world->random, world->plan->worker_count)];
    if (world->workers[0].plan->changed && befalls(world, 0.6))
        node = &world->workers[0]; /* so that its files do change */
    size_t kind = random_below(&world->random, 8);
    if (kind < 3) {
        crash_worker(world, node);
    } else if (kind == 3) {
        node->frozen_until = world->now + between(world, 0.5, 8);
    } else if (kind == 4 && node->cable) {
        node->cable->cut = true;
    } else if (kind == 5 && world->master) {
        master_stop(world->master);
        after(world, between(world, 0.01, 0.5), crash_master, NULL);
    } else {
        crash_master(world, NULL);
    }
}

static void tick_master(world_t *world, event_t *event)
{
    (void)event;
    if (world->master)
        master_tick(world->master);
    after(world, TICK, tick_master, NULL);
}

static void take_next_event(world_t *world)
{
    size_t first = 0;
    event_t **events = (event_t **)world->events.items;
    for (size_t i = 1; i < world->events.count; i++)
        first = events[i]->at < events[first]->at ? i : first;
    event_t *event = events[first];
    node_t *node = event->node;
    if (node && event->at < node->frozen_until) {
        event->at = node->frozen_until;
        return;
    }
    list_remove_at(&world->events, first);
    world->now = event->at;
    world->outcome.fingerprint = world->outcome.fingerprint * 31 + (uint64_t)(event->at * 1e9);
    if (!node || event->life == node->life)
        event->happen(world, event);
    destroy_event(event);
}

static void begin(world_t *world)
{
    const world_plan_t *plan = world->plan;
    after(world, between(world, 0.001, 0.5), start_master, NULL);
    after(world, TICK, tick_master, NULL);
    world->client.world = world;
    reconnect(&world->client);
    after(world, CLIENT_RETRY, tick_client, &world->client);
    for (size_t i = 0; i < plan->worker_count; i++) {
        world->workers[i] = (node_t){.world = world, .plan = &plan->workers[i]};
        after(world, plan->workers[i].starts_at, start_worker, &world->workers[i]);
    }
    for (size_t i = 0; i < plan->faults; i++)
        after(world, between(world, 0.5, plan->stormy_seconds), strike, NULL);
}

static void clean_up(world_t *world)
{
    end_master(world);
    for (size_t i = 0; i < world->plan->worker_count; i++)
        worker_destroy(world->workers[i].worker);
    for (size_t i = 0; i < world->events.count; i++)
        destroy_event(world->events.items[i]);
    for (size_t i = 0; i < world->cables.count; i++)
        free(world->cables.items[i]);
    list_release(&world->events);
    list_release(&world->cables);
    world->disk->destroy(world->disk);
}

world_outcome_t world_run(const world_plan_t *plan)
{
    world_t world = {
        .store = {.durable = true, .list = list_records, .save = save_record, .load = load_record},
        .disk = store_in_memory(),
        .plan = plan,
        .random = {plan->seed},
        .known_after = SIZE_MAX,
        .question = WIRE_SUBMIT};
    begin(&world);
    while (!world.over && world.now < END_OF_TIME)
        take_next_event(&world);
    store_listing_t listing = list_records(&world.store);
    world.outcome.jobs = listing.count;
    free(listing.ids);
    clean_up(&world);
    return world.outcome;
}

void world_outcome_release(world_outcome_t *outcome)
{
    json_decref(outcome->summary);
    json_decref(outcome->model);
}
