/* The pool as seen on the wire: each run is judged by the pieces that it names, and moves are cut short. */
#include "tests/unit/sim_parts.h"

static holding_t holding_of(sim_machine_t *machine)
{
    return (holding_t){machine->plan->pieces, machine->cluster->plan->team, &machine->progress, 1};
}

static void crash_worker(sim_cluster_t *cluster, sim_event_t *event)
{
    cluster->outcome.moves_cut_by_worker += event->machine->worker != NULL;
    sim_crash_worker(cluster, event->machine);
}

static void crash_master(sim_cluster_t *cluster, sim_event_t *event)
{
    cluster->outcome.moves_cut_by_master += cluster->master != NULL;
    sim_crash_master(cluster, event);
}

/* The victim is the master, the member that is to load, or any member, which may be one that is to give. */
static void sabotage_move(sim_cluster_t *cluster, sim_machine_t *taker)
{
    double delay = sim_between(cluster, 0.0005, 0.05);
    sim_machine_t *other = &cluster->workers[random_below(&cluster->random, cluster->plan->worker_count)];
    if (random_below(&cluster->random, 3) == 0)
        sim_after(cluster, delay, crash_master, NULL);
    else
        sim_after(cluster, delay, crash_worker, other->plan->pieces ? other : taker);
}

static void note_encoding(sim_cluster_t *cluster, const sim_machine_t *to, message_t *request)
{
    unsigned member = 1U << (to - cluster->workers);
    if (request->tag.run != cluster->run.number)
        memset(&cluster->run, 0, sizeof cluster->run);
    cluster->run.number = request->tag.run;
    if (cluster->run.members & member)
        return;
    piece_set_t named = wire_get_piece_set(&request->payload);
    cluster->run.members |= member;
    cluster->run.repeats |= !piece_set_equal(piece_set_without(named, cluster->run.pieces), named);
    cluster->run.pieces = piece_set_union(cluster->run.pieces, named);
}

static void judge_run(sim_cluster_t *cluster, const sim_machine_t *to, const message_t *step)
{
    bool right = step->tag.run == cluster->run.number &&
                 (cluster->run.members >> (to - cluster->workers) & 1) && !cluster->run.repeats &&
                 piece_set_count(cluster->run.pieces) == pieces_count(to->plan->pieces);
    cluster->outcome.miscounted_runs += !right;
    cluster->outcome.pool_runs += !cluster->run.judged;
    cluster->run.judged = true;
}

void sim_watch_pool(sim_cluster_t *cluster, sim_machine_t *to, const void *frame, size_t size)
{
    message_t message;
    err_t err;
    if (!to->plan || !to->plan->pieces || cluster->crashing || !wire_decode(frame, size, &message, &err))
        return;
    if (message.type == WIRE_ENCODE)
        note_encoding(cluster, to, &message);
    if (message.type == WIRE_TIMED_STEP)
        judge_run(cluster, to, &message);
    holding_t holding = holding_of(to);
    if (message.type == WIRE_HOLD && !piece_set_within(message.hold.pieces, holding_pieces(&holding)) &&
        sim_befalls(cluster, cluster->plan->sabotage))
        sabotage_move(cluster, to);
}

void sim_report_holding(sim_machine_t *machine, message_t *report)
{
    double all = 0;
    for (reader_t in = report->payload; in.left > 0;)
        all += (double)wire_get_piece(&in).bytes;
    if (machine->plan->memory > 0)
        report->holding.memory = (uint64_t)(machine->plan->memory * all);
    writer_t frame = {0};
    wire_encode(report, &frame);
    sim_transmit(machine->cluster, machine->connection, NULL, frame.data, frame.size);
    writer_release(&frame);
}

double sim_pool_burden(sim_machine_t *machine)
{
    if (!machine->plan->pieces)
        return 1;
    holding_t holding = holding_of(machine);
    return 0.1 + 4 * (double)piece_set_count(holding_pieces(&holding)) / (double)pieces_count(holding.pieces);
}

void sim_join_pool(sim_machine_t *machine)
{
    holding_t holding = holding_of(machine);
    worker_pooled(machine->worker, &holding);
}

void sim_empty_machine(sim_machine_t *machine)
{
    if (!machine->plan->pieces)
        return;
    holding_t holding = holding_of(machine);
    holding_change(&holding, (piece_set_t){0}, &(wire_holding_t){0});
}
