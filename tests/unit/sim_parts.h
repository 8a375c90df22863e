/* What the parts of the simulated cluster share. Tests include sim_cluster.h. */
#ifndef TESTS_UNIT_SIM_PARTS_H
#define TESTS_UNIT_SIM_PARTS_H

#include "common/list.h"
#include "common/random.h"
#include "master/net/master.h"
#include "tests/unit/sim_cluster.h"
#include "worker/worker.h"

/* Seconds. */
#define TICK 0.2
#define WORKER_TIMEOUT 3.0
#define CLIENT_RETRY 1.5
#define END_OF_TIME 3000.0

typedef struct sim_cluster sim_cluster_t;
typedef struct sim_event sim_event_t;

/* A worker's process, or the client's. */
typedef struct {
    sim_cluster_t *cluster;
    const sim_worker_t *plan; /* NULL for the client */
    uint64_t life;            /* events from an earlier life are void */
    bool computing, finishing;
    double frozen_until, slowness;
    struct sim_connection *connection;
    worker_t *worker;
    load_progress_t progress;
} sim_machine_t;

/* One connection. Each end learns of its closing in its own time, or never. */
typedef struct sim_connection {
    sim_machine_t *machine;
    peer_t *peer; /* NULL once the master has let go */
    bool cut;
    uint32_t computed; /* the sequence number of the latest fresh reply */
} sim_connection_t;

struct sim_event {
    double at;
    void (*happen)(sim_cluster_t *cluster, sim_event_t *event);
    sim_machine_t *machine; /* if set, the event is for this life of it, and waits while it is frozen */
    uint64_t life;
    sim_connection_t *connection;
    writer_t frame;
    background_step_t *work, *done;
    void *argument;
};

struct sim_cluster {
    store_t store; /* first, so that it leads to the cluster; it fails at times and passes the rest on */
    store_t *disk;
    const sim_plan_t *plan;
    random_t random;
    double now;
    list_t events, connections;
    master_t *master;
    bool crashing;
    size_t saves;
    size_t known_after; /* the saves after which the disk knows the shard of the worker that may change */
    sim_machine_t workers[SIM_MOST_WORKERS], client;
    wire_type_t question; /* the client's next, which is also its number */
    double client_heard_at;
    struct {
        uint32_t number;
        piece_set_t pieces; /* that its ENCODE requests named */
        unsigned members;   /* a bit for each that was sent one */
        bool repeats, judged;
    } run; /* the master's latest on the pool */
    bool over;
    sim_outcome_t outcome;
};

/* sim_events.c */
double sim_between(sim_cluster_t *cluster, double least, double most);
bool sim_befalls(sim_cluster_t *cluster, double chance);
sim_event_t *sim_after(sim_cluster_t *cluster, double seconds, void (*happen)(sim_cluster_t *, sim_event_t *),
                       sim_machine_t *machine);
void sim_destroy_event(sim_event_t *event);
void sim_take_next_event(sim_cluster_t *cluster);

/* sim_network.c */
void sim_transmit(sim_cluster_t *cluster, sim_connection_t *connection, sim_machine_t *to, const void *frame,
                  size_t size);
void sim_transmit_surely(sim_cluster_t *cluster, sim_connection_t *connection, const void *frame,
                         size_t size);
void sim_reconnect(void *context);
void sim_close_connection(void *context, void *handle);

/* sim_disk.c */
void sim_attach_disk(sim_cluster_t *cluster);

/* sim_machines.c */
void sim_start_master(sim_cluster_t *cluster, sim_event_t *event);
void sim_tick_master(sim_cluster_t *cluster, sim_event_t *event);
void sim_end_master(sim_cluster_t *cluster);
void sim_crash_master(sim_cluster_t *cluster, sim_event_t *event);
void sim_worker_gets_frame(sim_machine_t *machine, const writer_t *frame);
void sim_start_worker(sim_cluster_t *cluster, sim_event_t *event);
void sim_crash_worker(sim_cluster_t *cluster, sim_machine_t *machine);

/* sim_pool.c */
void sim_watch_pool(sim_cluster_t *cluster, sim_machine_t *to, const void *frame, size_t size);
void sim_report_holding(sim_machine_t *machine, message_t *report); /* with the machine's own free memory */
double sim_pool_burden(sim_machine_t *machine); /* how much longer its work takes for what it holds */
void sim_join_pool(sim_machine_t *machine);
void sim_empty_machine(sim_machine_t *machine);

/* sim_client.c */
void sim_client_greets(sim_cluster_t *cluster);
void sim_client_receives(sim_cluster_t *cluster, const writer_t *frame);
void sim_tick_client(sim_cluster_t *cluster, sim_event_t *event);

#endif
