/* The schedule: who starts when, and which faults strike. */
#include "tests/unit/sim_parts.h"

static void strike(sim_cluster_t *cluster, sim_event_t *event)
{
    (void)event;
    sim_machine_t *machine = &cluster->workers[random_below(&cluster->random, cluster->plan->worker_count)];
    if (cluster->workers[0].plan->changed && sim_befalls(cluster, 0.6))
        machine = &cluster->workers[0]; /* so that its files do change */
    size_t kind = random_below(&cluster->random, 8);
    if (kind < 3) {
        sim_crash_worker(cluster, machine);
    } else if (kind == 3) {
        machine->frozen_until = cluster->now + sim_between(cluster, 0.5, 8);
    } else if (kind == 4 && machine->connection) {
        machine->connection->cut = true;
    } else if (kind == 6 && machine->plan->pieces) {
        machine->slowness = sim_between(cluster, 0.002, 0.3);
    } else if (kind == 5 && cluster->master) {
        master_stop(cluster->master);
        sim_after(cluster, sim_between(cluster, 0.01, 0.5), sim_crash_master, NULL);
    } else {
        sim_crash_master(cluster, NULL);
    }
}

static void begin(sim_cluster_t *cluster)
{
    const sim_plan_t *plan = cluster->plan;
    sim_after(cluster, sim_between(cluster, 0.001, 0.5), sim_start_master, NULL);
    sim_after(cluster, TICK, sim_tick_master, NULL);
    cluster->client.cluster = cluster;
    sim_reconnect(&cluster->client);
    sim_after(cluster, CLIENT_RETRY, sim_tick_client, &cluster->client);
    for (size_t i = 0; i < plan->worker_count; i++) {
        cluster->workers[i] = (sim_machine_t){.cluster = cluster, .plan = &plan->workers[i]};
        sim_after(cluster, plan->workers[i].starts_at, sim_start_worker, &cluster->workers[i]);
    }
    for (size_t i = 0; i < plan->faults; i++)
        sim_after(cluster, sim_between(cluster, 0.5, plan->stormy_seconds), strike, NULL);
}

static void clean_up(sim_cluster_t *cluster)
{
    sim_end_master(cluster);
    for (size_t i = 0; i < cluster->plan->worker_count; i++) {
        worker_destroy(cluster->workers[i].worker);
        sim_empty_machine(&cluster->workers[i]);
    }
    for (size_t i = 0; i < cluster->events.count; i++)
        sim_destroy_event(cluster->events.items[i]);
    for (size_t i = 0; i < cluster->connections.count; i++)
        free(cluster->connections.items[i]);
    list_release(&cluster->events);
    list_release(&cluster->connections);
    cluster->disk->destroy(cluster->disk);
}

sim_outcome_t sim_cluster_run(const sim_plan_t *plan)
{
    sim_cluster_t cluster = {
        .plan = plan, .random = {plan->seed}, .known_after = SIZE_MAX, .question = WIRE_SUBMIT};
    sim_attach_disk(&cluster);
    begin(&cluster);
    while (!cluster.over && cluster.now < END_OF_TIME)
        sim_take_next_event(&cluster);
    store_listing_t listing = cluster.disk->list(cluster.disk);
    cluster.outcome.jobs = listing.count;
    free(listing.ids);
    clean_up(&cluster);
    return cluster.outcome;
}

void sim_outcome_release(sim_outcome_t *outcome)
{
    json_decref(outcome->summary);
    json_decref(outcome->model);
}
