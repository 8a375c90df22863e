/* Prints, as JSON, the speed of a logistic gradient pass over a file's rows beside the speed of simply
 * reading as many bytes with the same threads. Each is the best of several tries.
 *
 * usage: sweep FILE THREADS */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "solver/worker/objective.h"
#include "tests/unit/sim_fit.h"

enum { TRIES = 40, STREAMS = 4 };

typedef struct {
    char *bytes;
    size_t part; /* bytes for each thread */
} memory_read_t;

/* libc's memchr is about the fastest way to touch every byte, and several streams at once can beat one. */
static void read_one_stream(void *context, size_t member)
{
    const memory_read_t *reading = context;
    if (memchr(reading->bytes + member * reading->part, 0, reading->part))
        abort();
}

static void read_streams(void *context, size_t member)
{
    const memory_read_t *reading = context;
    const volatile char *start = reading->bytes + member * reading->part;
    size_t length = reading->part / STREAMS;
    for (size_t at = 0; at < length; at += 64)
        for (size_t stream = 0; stream < STREAMS; stream++)
            (void)start[stream * length + at];
}

static double bandwidth(team_t *team, size_t size)
{
    memory_read_t reading = {mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                             size / team_size(team)};
    if (reading.bytes == MAP_FAILED)
        return NAN;
    madvise(reading.bytes, size, MADV_HUGEPAGE);
    memset(reading.bytes, 1, size);
    double best = INFINITY;
    for (int i = 0; i < 2 * TRIES; i++) {
        double start = machine_seconds();
        team_run(team, i % 2 ? read_streams : read_one_stream, &reading);
        best = fmin(best, machine_seconds() - start);
    }
    munmap(reading.bytes, size);
    return (double)size / best;
}

static double pass_seconds(const sim_fit_t *sim, const dataset_t *dataset)
{
    problem_t problem = {loss_of_schema(sim->schema), dataset->features, schema_outputs(sim->schema),
                         .intercept = true};
    objective_t *objective = objective_new(&problem, dataset, sim->team, isa_best());
    double *gradient = vector_new(problem_size(&problem)), best = INFINITY;
    for (int i = 0; i < TRIES; i++) {
        double start = machine_seconds();
        objective_evaluate(objective, fit_point(sim->fit), gradient);
        best = fmin(best, machine_seconds() - start);
    }
    free(gradient);
    objective_destroy(objective);
    return best;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: sweep FILE THREADS\n", stderr);
        return ERR_USAGE;
    }
    sim_fit_t *sim = sim_fit_new(argv[1], 1, strtoul(argv[2], NULL, 10));
    sim_fit_start(sim, "max_passes: 2\ncurvature: diagonal", NULL, NULL);
    sim_fit_finish(sim);
    size_t bytes = shard_bytes(sim->workers[0].shard);
    double seconds = pass_seconds(sim, encoding_dataset(sim->workers[0].encoding));
    printf("{\"isa\": \"%s\", \"bytes\": %zu, \"seconds\": %g, \"bandwidth\": %g}\n", isa_name(isa_best()),
           bytes, seconds, bandwidth(sim->team, bytes));
    sim_fit_destroy(sim);
    return 0;
}
