/* Connections that delay, lose and repeat frames, and whose ends learn late of a closing. */
#include "tests/unit/sim_parts.h"

static void reach_master(sim_cluster_t *cluster, sim_event_t *event)
{
    if (event->connection->peer)
        master_receive(cluster->master, event->connection->peer, event->frame.data, event->frame.size);
}

static void reach_machine(sim_cluster_t *cluster, sim_event_t *event)
{
    sim_machine_t *machine = event->machine;
    if (machine->connection != event->connection)
        return;
    if (machine->plan)
        sim_worker_gets_frame(machine, &event->frame);
    else
        sim_client_receives(cluster, &event->frame);
}

void sim_transmit(sim_cluster_t *cluster, sim_connection_t *connection, sim_machine_t *to, const void *frame,
                  size_t size)
{
    if (!connection || connection->cut || cluster->crashing)
        return;
    int copies = sim_befalls(cluster, cluster->plan->loss)          ? 0
                 : sim_befalls(cluster, cluster->plan->duplication) ? 2
                                                                    : 1;
    cluster->outcome.frames_lost += copies == 0;
    cluster->outcome.frames_repeated += copies == 2;
    for (int i = 0; i < copies; i++) {
        double delay = sim_befalls(cluster, cluster->plan->holdup) ? sim_between(cluster, 0.1, 5)
                                                                   : sim_between(cluster, 0.001, 0.02);
        sim_event_t *event = sim_after(cluster, delay, to ? reach_machine : reach_master, to);
        event->connection = connection;
        put_raw(&event->frame, frame, size);
    }
}

/* For a worker's introduction. A real connection keeps its order, and loses a frame only when its queue is
 * full, which it cannot be so early. */
void sim_transmit_surely(sim_cluster_t *cluster, sim_connection_t *connection, const void *frame, size_t size)
{
    if (!connection || connection->cut)
        return;
    sim_event_t *event = sim_after(cluster, 0, reach_master, NULL);
    event->connection = connection;
    put_raw(&event->frame, frame, size);
}

static void master_notices_closing(sim_cluster_t *cluster, sim_event_t *event)
{
    peer_t *peer = event->connection->peer;
    event->connection->peer = NULL;
    if (peer)
        master_disconnect(cluster->master, peer);
}

static void connect_machine(sim_cluster_t *cluster, sim_event_t *event)
{
    sim_machine_t *machine = event->machine;
    if (machine->connection)
        return;
    if (!cluster->master) {
        sim_reconnect(machine);
        return;
    }
    machine->connection = must_alloc(1, sizeof *machine->connection);
    machine->connection->machine = machine;
    machine->connection->peer =
        master_connect(cluster->master, machine->connection, "simulated", ROLE_WORKER | ROLE_CLIENT);
    list_append(&cluster->connections, machine->connection);
    if (machine->plan)
        worker_connected(machine->worker);
    else
        sim_client_greets(cluster);
}

void sim_reconnect(void *context)
{
    sim_machine_t *machine = context;
    if (machine->connection)
        sim_after(machine->cluster, sim_between(machine->cluster, 0.001, 1), master_notices_closing, NULL)
            ->connection = machine->connection;
    machine->connection = NULL;
    sim_after(machine->cluster, sim_between(machine->cluster, 0.01, 0.3), connect_machine, machine);
}

static void machine_notices_closing(sim_cluster_t *cluster, sim_event_t *event)
{
    (void)cluster;
    if (event->machine->connection != event->connection)
        return;
    if (event->machine->worker)
        worker_disconnected(event->machine->worker);
    sim_reconnect(event->machine);
}

void sim_close_connection(void *context, void *handle)
{
    sim_cluster_t *cluster = context;
    sim_connection_t *connection = handle;
    sim_after(cluster, sim_between(cluster, 0.001, 0.5), master_notices_closing, NULL)->connection =
        connection;
    if (!connection->cut)
        sim_after(cluster, sim_between(cluster, 0.001, 0.5), machine_notices_closing, connection->machine)
            ->connection = connection;
}
