/* The simulation's clock and chance. */
#include <math.h>

#include "tests/unit/sim_parts.h"

double sim_between(sim_cluster_t *cluster, double least, double most)
{
    return least * pow(most / least, random_uniform(&cluster->random));
}

bool sim_befalls(sim_cluster_t *cluster, double chance)
{
    return cluster->now < cluster->plan->stormy_seconds && random_uniform(&cluster->random) < chance;
}

sim_event_t *sim_after(sim_cluster_t *cluster, double seconds, void (*happen)(sim_cluster_t *, sim_event_t *),
                       sim_machine_t *machine)
{
    sim_event_t *event = must_alloc(1, sizeof *event);
    *event = (sim_event_t){.at = cluster->now + seconds,
                           .happen = happen,
                           .machine = machine,
                           .life = machine ? machine->life : 0};
    list_append(&cluster->events, event);
    return event;
}

void sim_destroy_event(sim_event_t *event)
{
    writer_release(&event->frame);
    free(event);
}

void sim_take_next_event(sim_cluster_t *cluster)
{
    size_t first = 0;
    sim_event_t **events = (sim_event_t **)cluster->events.items;
    for (size_t i = 1; i < cluster->events.count; i++)
        first = events[i]->at < events[first]->at ? i : first;
    sim_event_t *event = events[first];
    sim_machine_t *machine = event->machine;
    if (machine && event->at < machine->frozen_until) {
        event->at = machine->frozen_until;
        return;
    }
    list_remove_at(&cluster->events, first);
    cluster->now = event->at;
    cluster->outcome.fingerprint = cluster->outcome.fingerprint * 31 + (uint64_t)(event->at * 1e9);
    if (!machine || event->life == machine->life)
        event->happen(cluster, event);
    sim_destroy_event(event);
}
