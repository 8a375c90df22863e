/* The real master and workers, through seeded schedules of delay, loss, duplication, crash and restart.
 *
 * SIMULATION_SEED=N replays one schedule with its log. SIMULATION_SCHEDULES=N runs more than the usual, from
 * SIMULATION_FIRST=N on. */
#include <cblas.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/log.h"
#include "common/random.h"
#include "tests/unit/sim_cluster.h"
#include "tests/unit/suite.h"

#define L2 0.02
#define TOL 1e-8

enum {
#ifdef SANITIZED
    SCHEDULES = 400, /* each takes five times as long, and the plain build has run the rest */
#else
    SCHEDULES = 1000,
#endif
    FEATURES = 5, /* the last is in the late shard alone */
    SIZE = FEATURES + 1,
    WIDE_STRIDE = 70, /* between the indices of the features, so that the master solves in the background */
    MOST_ROWS = 80,
    POOL_MEMBERS = 4,
    POOL_PADDING = 300, /* blanks after each row, so that the pool's file is cut into several pieces */
};

typedef enum { FIRST, SECOND, THIRD, LATE, FIRST_CHANGED, EMPTY, SHARDS } shard_role_t;

/* No two sets of these have the same sum, so a job's rows tell which shards it counted. */
static const size_t shard_sizes[SHARDS] = {33, 18, 68, 40, 48, 0};

static double features[SHARDS][MOST_ROWS][SIZE], signs[SHARDS][MOST_ROWS];
static shard_t *shards[2][SHARDS]; /* narrow and wide */
static team_t *team;
static char *pool_paths[2]; /* with the rows of THIRD */
static pieces_t *pool_pieces[2][POOL_MEMBERS];

/* The caller removes the file and frees its path. */
static char *write_rows(shard_role_t role, size_t stride, int padding)
{
    char *path = must_strdup("/tmp/daveqn-simulation-XXXXXX");
    FILE *file = fdopen(mkstemp(path), "w");
    ck_assert_ptr_nonnull(file);
    for (size_t i = 0; i < shard_sizes[role]; i++) {
        fprintf(file, "%g", signs[role][i]);
        for (size_t j = 0; j < (role == LATE ? FEATURES : FEATURES - 1); j++)
            fprintf(file, " %zu:%.17g", 1 + j * stride + (j > 0) * (stride - 1), features[role][i][j]);
        fprintf(file, "%*s\n", padding, "");
    }
    fclose(file);
    return path;
}

static void plan_pool(bool wide)
{
    pool_paths[wide] = write_rows(THIRD, wide ? WIDE_STRIDE : 1, POOL_PADDING);
    for (size_t i = 0; i < POOL_MEMBERS; i++) {
        err_t err = {0};
        pool_pieces[wide][i] =
            pieces_plan((names_t){&pool_paths[wide], 1}, &(read_options_t){.format = FORMAT_LIBSVM}, &err);
        ck_assert_msg(pool_pieces[wide][i], "%s", err.message);
        ck_assert_uint_gt(pieces_count(pool_pieces[wide][i]), POOL_MEMBERS);
    }
}

static shard_t *load_shard(shard_role_t role, size_t stride)
{
    char *path = write_rows(role, stride, 0);
    err_t err = {0};
    load_progress_t progress = {0};
    shard_source_t source = {.paths = {(char *[]){path}, 1}, .read.format = FORMAT_LIBSVM};
    shard_t *shard = shard_load(&source, team, &progress, &err);
    unlink(path);
    free(path);
    ck_assert_msg(shard, "%s", err.message);
    return shard;
}

static void make_shards(void)
{
    random_t random = {1};
    openblas_set_num_threads(1);
    team = team_new(1);
    for (shard_role_t role = FIRST; role < SHARDS; role++) {
        for (size_t i = 0; i < shard_sizes[role]; i++) {
            double *row = features[role][i], score = 4 * random_uniform(&random) - 2;
            for (size_t j = 0; j < (role == LATE ? FEATURES : FEATURES - 1); j++) {
                row[j] = ((double)random_below(&random, 64) - 28 - (double)role) / 16 +
                         (j > 0 ? row[j - 1] / 2 : 0);
                score += row[j] * (j % 2 ? -0.5 : 0.8);
            }
            row[FEATURES] = 1;
            signs[role][i] = score > 0 ? 1 : -1;
        }
        shards[0][role] = load_shard(role, 1);
        shards[1][role] = load_shard(role, WIDE_STRIDE);
    }
    plan_pool(false);
    plan_pool(true);
}

static void free_shards(void)
{
    for (size_t role = 0; role < SHARDS; role++) {
        shard_destroy(shards[0][role]);
        shard_destroy(shards[1][role]);
    }
    for (size_t wide = 0; wide < 2; wide++) {
        for (size_t i = 0; i < POOL_MEMBERS; i++)
            pieces_destroy(pool_pieces[wide][i]);
        unlink(pool_paths[wide]);
        free(pool_paths[wide]);
    }
    team_destroy(team);
}

static size_t rows_in(unsigned set)
{
    size_t rows = 0;
    for (size_t role = 0; role < SHARDS; role++)
        rows += set >> role & 1 ? shard_sizes[role] : 0;
    return rows;
}

/* The logistic objective on a set of shards, and its gradient. */
static double evaluate(unsigned set, const double *point, double *gradient)
{
    double value = 0, rows = (double)rows_in(set);
    for (size_t j = 0; j < SIZE; j++) {
        gradient[j] = j < FEATURES ? L2 * point[j] : 0;
        value += gradient[j] * point[j] / 2;
    }
    for (size_t role = 0; role < SHARDS; role++) {
        for (size_t i = 0; set >> role & 1 && i < shard_sizes[role]; i++) {
            double margin = 0;
            for (size_t j = 0; j < SIZE; j++)
                margin += signs[role][i] * features[role][i][j] * point[j];
            value += log1p(exp(-margin)) / rows;
            for (size_t j = 0; j < SIZE; j++)
                gradient[j] -= signs[role][i] * features[role][i][j] / (1 + exp(margin)) / rows;
        }
    }
    return value;
}

/* By plain gradient descent, which shares nothing with the product. */
static double least_objective(unsigned set)
{
    static double known[1 << SHARDS];
    double point[SIZE] = {0}, gradient[SIZE];
    for (size_t step = 0; known[set] == 0; step++) {
        double value = evaluate(set, point, gradient), squares = 0;
        for (size_t j = 0; j < SIZE; j++) {
            point[j] -= 0.5 * gradient[j];
            squares += gradient[j] * gradient[j];
        }
        known[set] = squares < 1e-22 ? value : 0;
        if (step > 100000)
            ck_abort_msg("gradient descent did not converge");
    }
    return known[set];
}

static double model_objective(const json_t *model, unsigned set, size_t stride)
{
    const json_t *weights = json_array_get(json_object_get(model, "weights"), 0);
    double point[SIZE] = {[FEATURES] =
                              json_number_value(json_array_get(json_object_get(model, "intercept"), 0))};
    double gradient[SIZE], idle_squares = 0;
    for (size_t index = 0; index < json_array_size(weights); index++)
        idle_squares += pow(json_number_value(json_array_get(weights, index)), 2);
    for (size_t j = 0; j < FEATURES; j++) {
        point[j] = json_number_value(json_array_get(weights, j * stride + (j > 0) * (stride - 1)));
        idle_squares -= point[j] * point[j];
    }
    return evaluate(set, point, gradient) + L2 / 2 * idle_squares;
}

typedef struct {
    sim_plan_t plan;
    char yaml[256];
    bool wide, late, changing, empty, pooled;
} scenario_t;

static void add_worker(scenario_t *scenario, shard_role_t role, double starts_at)
{
    shard_t **choices = shards[scenario->wide];
    bool changing = scenario->changing && scenario->plan.worker_count == 0;
    scenario->plan.workers[scenario->plan.worker_count++] =
        (sim_worker_t){choices[role], changing ? choices[FIRST_CHANGED] : NULL, starts_at,
                       .first_release = role == SECOND && scenario->plan.seed % 4 == 0};
}

/* Where memory is scarce, no member can hold all the pieces. */
static void add_pool(scenario_t *scenario, random_t *random)
{
    size_t members = 2 + random_below(random, POOL_MEMBERS - 1);
    double memory = random_below(random, 3) == 0 ? 1.5 : 0;
    for (size_t i = 0; i < members; i++)
        scenario->plan.workers[scenario->plan.worker_count++] =
            (sim_worker_t){.starts_at = random_uniform(random) * (double)(1 + 2 * i),
                           .pieces = pool_pieces[scenario->wide][i],
                           .memory = memory};
    scenario->plan.sabotage = 0.4 * random_uniform(random);
}

static void make_scenario(scenario_t *scenario, uint64_t seed)
{
    static const char *const solvers[] = {"curvature: auto",     "curvature: full",   "curvature: diagonal",
                                          "curvature: diagonal", "synchronous: true", "method: dave-rpg",
                                          "method: dane"};
    random_t random = {~seed};
    *scenario =
        (scenario_t){.plan = {.seed = seed, .yaml = scenario->yaml, .team = team, .stormy_seconds = 15}};
    scenario->wide = random_below(&random, 5) == 0;
    scenario->late = random_below(&random, 3) == 0;
    scenario->changing = random_below(&random, 4) == 0;
    scenario->empty = random_below(&random, 5) == 0;
    scenario->plan.loss = 0.15 * random_uniform(&random) * random_uniform(&random);
    scenario->plan.duplication = 0.2 * random_uniform(&random);
    scenario->plan.holdup = 0.05 * random_uniform(&random);
    scenario->plan.disk_failure = random_below(&random, 4) == 0 ? 0.3 : 0;
    scenario->plan.faults = random_below(&random, 14);
    scenario->plan.watches = random_below(&random, 8) == 0;
    scenario->pooled = random_below(&random, 2) == 0;
    for (shard_role_t role = FIRST; role <= (scenario->pooled ? SECOND : THIRD); role++)
        add_worker(scenario, role, random_uniform(&random));
    if (scenario->pooled)
        add_pool(scenario, &random);
    if (random_below(&random, 2) == 0)
        add_worker(scenario,
                   scenario->changing ? FIRST : (shard_role_t)random_below(&random, 3 - scenario->pooled),
                   1 + 2 * random_uniform(&random));
    if (scenario->late)
        add_worker(scenario, LATE, 2 + 4 * random_uniform(&random));
    if (scenario->empty)
        add_worker(scenario, EMPTY, random_uniform(&random));
    snprintf(scenario->yaml, sizeof scenario->yaml,
             "name: simulated\nl2: %g\ntol: %g\nshards: %d\nshard_timeout: 60\non_lost_shard: %s\n%s\n", L2,
             TOL, 3 + scenario->empty, scenario->changing ? "continue" : "fail",
             solvers[random_below(&random, COUNT_OF(solvers))]);
}

static unsigned set_with_rows(size_t rows)
{
    for (unsigned set = 1; set < 1 << EMPTY; set++)
        if (rows_in(set) == rows)
            return set;
    return 0;
}

/* A job starts on any shards that are enough, so a late one may stand in for one that is down just then. */
static bool is_right_set(const scenario_t *scenario, unsigned set, const json_t *summary)
{
    const unsigned versions = 1 << FIRST | 1 << FIRST_CHANGED, others = 1 << SECOND | 1 << THIRD;
    size_t lost = json_array_size(json_object_get(summary, "lost_shards"));
    if ((set & versions) == versions || lost > scenario->changing)
        return false;
    if (scenario->late)
        return (size_t)__builtin_popcount(set) + lost >= 3;
    return (set & others) == others && ((set & versions) || lost > 0);
}

static const char *find_fault(const scenario_t *scenario, const sim_outcome_t *outcome)
{
    const json_t *summary = outcome->summary;
    const char *status = json_string_value(json_object_get(summary, "status"));
    if (!outcome->model || !status || strcmp(status, "converged") != 0)
        return "the job did not converge";
    if (outcome->jobs != 1)
        return "one submission made several jobs";
    if (outcome->repeated_work > 0)
        return "a request was computed twice";
    if (outcome->miscounted_runs > 0)
        return "a run did not count each piece exactly once";
    unsigned set = set_with_rows((size_t)json_integer_value(json_object_get(summary, "rows")));
    if (!is_right_set(scenario, set, summary))
        return "the job counted the wrong shards";
    double reached = model_objective(outcome->model, set, scenario->wide ? WIDE_STRIDE : 1);
    if (!(reached / least_objective(set) - 1 <= TOL))
        return "the model is not at the optimum";
    if (!(fabs(reached - json_number_value(json_object_get(summary, "objective"))) < 1e-13))
        return "the objective is not the model's";
    return NULL;
}

static sim_outcome_t run_schedule(uint64_t seed)
{
    scenario_t scenario;
    make_scenario(&scenario, seed);
    sim_outcome_t outcome = sim_cluster_run(&scenario.plan);
    const char *fault = find_fault(&scenario, &outcome);
    if (fault)
        ck_abort_msg("%s; replay it with SIMULATION_SEED=%" PRIu64 "\n%s%.2000s", fault, seed, scenario.yaml,
                     outcome.summary ? json_dumps(outcome.summary, 0) : "");
    return outcome;
}

static uint64_t number_from(const char *variable, uint64_t otherwise)
{
    const char *text = getenv(variable);
    return text ? strtoull(text, NULL, 10) : otherwise;
}

START_TEST(every_schedule_ends_at_the_optimum)
{
    size_t schedules = max_size(number_from("SIMULATION_SCHEDULES", 0), SCHEDULES), resumed = 0, partial = 0;
    sim_outcome_t total = {0};
    uint64_t first = number_from("SIMULATION_FIRST", 1);
    for (uint64_t seed = first; seed < first + schedules; seed++) {
        sim_outcome_t outcome = run_schedule(seed);
        resumed += json_integer_value(json_object_get(outcome.summary, "restarts")) > 0;
        partial += json_array_size(json_object_get(outcome.summary, "lost_shards")) > 0;
        total.frames_lost += outcome.frames_lost;
        total.frames_repeated += outcome.frames_repeated;
        total.master_restarts += outcome.master_restarts;
        total.worker_restarts += outcome.worker_restarts;
        total.pool_runs += outcome.pool_runs;
        total.moves_cut_by_master += outcome.moves_cut_by_master;
        total.moves_cut_by_worker += outcome.moves_cut_by_worker;
        sim_outcome_release(&outcome);
    }
    printf("%zu schedules: %zu frames lost and %zu repeated, %zu master and %zu worker restarts; %zu jobs "
           "resumed, "
           "%zu replaced a changed shard\n",
           schedules, total.frames_lost, total.frames_repeated, total.master_restarts, total.worker_restarts,
           resumed, partial);
    printf("%zu runs on pools; moves cut short by %zu master and %zu worker crashes\n", total.pool_runs,
           total.moves_cut_by_master, total.moves_cut_by_worker);
    fflush(stdout);
    ck_assert_uint_gt(total.pool_runs, schedules / 2);
    ck_assert(total.moves_cut_by_master > schedules / 20 && total.moves_cut_by_worker > schedules / 20);
    ck_assert_uint_gt(resumed, schedules / 3); /* or the faults came too late to matter */
    ck_assert_uint_gt(partial, 0);
    ck_assert(total.frames_lost > 0 && total.frames_repeated > 0);
    ck_assert(total.master_restarts > 0 && total.worker_restarts > 0);
}
END_TEST

START_TEST(a_seed_replays_its_schedule)
{
    uint64_t seed = number_from("SIMULATION_SEED", 7);
    log_open(getenv("SIMULATION_SEED") ? LEVEL_DEBUG : LEVEL_OFF);
    sim_outcome_t first = run_schedule(seed);
    log_open(LEVEL_OFF);
    sim_outcome_t second = run_schedule(seed);
    ck_assert_uint_eq(first.fingerprint, second.fingerprint);
    ck_assert(json_equal(first.model, second.model));
    sim_outcome_t other = run_schedule(seed + 1);
    ck_assert_uint_ne(first.fingerprint, other.fingerprint);
    sim_outcome_release(&other);
    sim_outcome_release(&first);
    sim_outcome_release(&second);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("simulation", &tests);
    if (getenv("SIMULATION_SCHEDULES"))
        tcase_set_timeout(tests, 0);
    tcase_add_checked_fixture(tests, make_shards, free_shards);
    tcase_add_test(tests, a_seed_replays_its_schedule);
    if (!getenv("SIMULATION_SEED"))
        tcase_add_test(tests, every_schedule_ends_at_the_optimum);
    return suite;
}
