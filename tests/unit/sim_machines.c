/* The master's and the workers' processes, which start, work and crash. */
#include <stdio.h>

#include "tests/unit/sim_parts.h"

static uint64_t plenty(void)
{
    return (uint64_t)1 << 30;
}

static double master_now(void *context)
{
    return ((sim_cluster_t *)context)->now;
}

static uint64_t master_date(void *context)
{
    return (uint64_t)(master_now(context) * 1e3);
}

static void master_sends(void *context, void *handle, const void *frame, size_t size)
{
    sim_watch_pool(context, ((sim_connection_t *)handle)->machine, frame, size);
    sim_transmit(context, handle, ((sim_connection_t *)handle)->machine, frame, size);
}

static void do_background_work(sim_cluster_t *cluster, sim_event_t *event)
{
    if (!event->work) {
        event->done(event->argument);
        master_advance(cluster->master);
        return;
    }
    event->work(event->argument);
    sim_event_t *end = sim_after(cluster, sim_between(cluster, 0.0001, 0.05), do_background_work, NULL);
    end->done = event->done;
    end->argument = event->argument;
}

static void start_background_work(void *context, background_step_t *work, background_step_t *done,
                                  void *argument)
{
    sim_cluster_t *cluster = context;
    sim_event_t *event =
        sim_after(cluster, sim_between(cluster, 0.0001, sim_befalls(cluster, 0.05) ? 4 : 0.02),
                  do_background_work, NULL);
    event->work = work;
    event->done = done;
    event->argument = argument;
}

void sim_start_master(sim_cluster_t *cluster, sim_event_t *event)
{
    (void)event;
    master_host_t host = {cluster,
                          master_now,
                          master_date,
                          master_sends,
                          sim_close_connection,
                          start_background_work,
                          plenty,
                          &cluster->store,
                          WORKER_TIMEOUT,
                          sim_between(cluster, 0.01, 2)};
    err_t err;
    memset(&cluster->run, 0, sizeof cluster->run);
    cluster->master = master_new(&host, &err);
}

void sim_tick_master(sim_cluster_t *cluster, sim_event_t *event)
{
    (void)event;
    if (cluster->master)
        master_tick(cluster->master);
    sim_after(cluster, TICK, sim_tick_master, NULL);
}

/* Its background work has to run for its memory to be freed, but nothing of that reaches the disk or a peer.
 */
void sim_end_master(sim_cluster_t *cluster)
{
    cluster->crashing = true;
    for (size_t i = cluster->events.count; i-- > 0;) {
        sim_event_t *event = cluster->events.items[i];
        if (!event->done)
            continue;
        if (event->work)
            event->work(event->argument);
        event->done(event->argument);
        list_remove_at(&cluster->events, i);
        sim_destroy_event(event);
    }
    master_destroy(cluster->master);
    cluster->master = NULL;
    cluster->crashing = false;
}

void sim_crash_master(sim_cluster_t *cluster, sim_event_t *event)
{
    (void)event;
    if (!cluster->master)
        return;
    sim_end_master(cluster);
    cluster->known_after = cluster->saves < cluster->known_after ? SIZE_MAX : cluster->known_after;
    bool silently = sim_befalls(cluster, 0.3);
    for (size_t i = 0; i < cluster->connections.count; i++) {
        sim_connection_t *connection = cluster->connections.items[i];
        if (connection->peer && !silently)
            sim_close_connection(cluster, connection);
        connection->peer = NULL;
    }
    cluster->outcome.master_restarts++;
    sim_after(cluster, sim_between(cluster, 0.01, 3), sim_start_master, NULL);
}

static double machine_now(void *context)
{
    return ((sim_machine_t *)context)->cluster->now;
}

static void machine_sends(void *context, const void *frame, size_t size)
{
    sim_machine_t *machine = context;
    message_t message;
    err_t err;
    if (!wire_decode(frame, size, &message, &err))
        abort();
    if (message.type == WIRE_WORKER_INTRODUCTION) {
        if (!machine->plan->first_release)
            sim_transmit_surely(machine->cluster, machine->connection, frame, size);
        return;
    }
    if (message.type == WIRE_HOLDING) {
        sim_report_holding(machine, &message);
        return;
    }
    if (machine->finishing && machine->connection) {
        machine->cluster->outcome.repeated_work += message.tag.sequence <= machine->connection->computed;
        machine->connection->computed = message.tag.sequence;
    }
    sim_transmit(machine->cluster, machine->connection, NULL, frame, size);
}

static void look_for_work(sim_machine_t *machine);

static void finish_work(sim_cluster_t *cluster, sim_event_t *event)
{
    sim_machine_t *machine = event->machine;
    if (machine->plan->changed && cluster->known_after == SIZE_MAX && machine->connection &&
        machine->connection->peer && machine->connection->computed > 0)
        cluster->known_after = cluster->saves + 2; /* one that is under way may be older */
    worker_compute(machine->worker);
    machine->finishing = true;
    worker_finish_work(machine->worker);
    machine->finishing = machine->computing = false;
    look_for_work(machine);
}

static void look_for_work(sim_machine_t *machine)
{
    if (machine->computing || !worker_take_work(machine->worker))
        return;
    machine->computing = true;
    sim_after(machine->cluster,
              machine->slowness * sim_pool_burden(machine) * sim_between(machine->cluster, 0.5, 2),
              finish_work, machine);
}

void sim_worker_gets_frame(sim_machine_t *machine, const writer_t *frame)
{
    worker_receive(machine->worker, frame->data, frame->size);
    look_for_work(machine);
}

static void finish_loading(sim_cluster_t *cluster, sim_event_t *event)
{
    const sim_worker_t *plan = event->machine->plan;
    if (plan->pieces) {
        sim_join_pool(event->machine);
        return;
    }
    bool changed = plan->changed && cluster->saves >= cluster->known_after && sim_befalls(cluster, 0.7);
    worker_loaded(event->machine->worker, changed ? plan->changed : plan->shard, cluster->plan->team, 0.1);
}

static void tick_worker(sim_cluster_t *cluster, sim_event_t *event)
{
    worker_tick(event->machine->worker);
    sim_after(cluster, TICK, tick_worker, event->machine);
}

void sim_start_worker(sim_cluster_t *cluster, sim_event_t *event)
{
    sim_machine_t *machine = event->machine;
    size_t number = (size_t)(machine - cluster->workers) + 1;
    wire_worker_t identity = {.dataset = "default", .provenance = {.origin = number, .parts = 1}};
    snprintf(identity.name, sizeof identity.name, "w%zu", number);
    machine->worker = worker_new(
        &(worker_host_t){machine, machine_now, machine_sends, sim_reconnect, plenty, NULL}, &identity);
    machine->slowness = sim_between(cluster, 0.005, 0.1);
    sim_reconnect(machine);
    sim_after(cluster, sim_between(cluster, 0.01, 1), finish_loading, machine);
    sim_after(cluster, TICK, tick_worker, machine);
}

void sim_crash_worker(sim_cluster_t *cluster, sim_machine_t *machine)
{
    if (!machine->worker)
        return;
    if (machine->connection && sim_befalls(cluster, 0.7))
        sim_close_connection(cluster, machine->connection);
    worker_destroy(machine->worker);
    sim_empty_machine(machine);
    *machine = (sim_machine_t){.cluster = cluster, .plan = machine->plan, .life = machine->life + 1};
    cluster->outcome.worker_restarts++;
    sim_after(cluster, sim_between(cluster, 0.01, 5), sim_start_worker, machine);
}
