/* With `curvature: identity` and no safeguard, the solver is Algorithm 1 of the DAve-QN paper. */
#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "tests/unit/planted.h"
#include "tests/unit/suite.h"

enum { MOST_WORKERS = 5, UPDATES = 60, SEEDS = 12 };

static const char AS_PUBLISHED[] = "curvature: identity\nsafeguard: false\ntol: 1e-15\n";

/* Algorithm 1, line for line, with dense matrices. */
typedef struct {
    plain_t rows;
    double share;
    double *B, *z, *gradient;
} paper_worker_t;

typedef struct {
    problem_t problem;
    size_t p;
    paper_worker_t *workers;
    double *inverse, *u, *g, *x;
} paper_t;

static void multiply(size_t p, const double *matrix, const double *vector, double *product)
{
    for (size_t i = 0; i < p; i++) {
        product[i] = 0;
        for (size_t j = 0; j < p; j++)
            product[i] += matrix[i * p + j] * vector[j];
    }
}

static void add_outer(size_t p, double *matrix, const double *vector, double divisor)
{
    for (size_t i = 0; i < p; i++)
        for (size_t j = 0; j < p; j++)
            matrix[i * p + j] += vector[i] * vector[j] / divisor;
}

static double *scaled_identity(size_t p, double scale)
{
    double *matrix = vector_new(p * p);
    for (size_t i = 0; i < p; i++)
        matrix[i * p + i] = scale;
    return matrix;
}

static void local_gradient(const paper_t *paper, const paper_worker_t *worker, const double *x,
                           double *gradient)
{
    plain_objective(&paper->problem, &worker->rows, x, gradient);
    vector_scale(paper->p, worker->share, gradient);
}

static paper_t paper_new(const planted_t *table, const sim_fit_t *sim)
{
    size_t p = problem_size(&table->problem), first = 0;
    paper_t paper = {table->problem, p, .inverse = scaled_identity(p, 1), vector_new(p), vector_new(p),
                     vector_new(p)};
    paper.workers = must_alloc(MOST_WORKERS, sizeof *paper.workers);
    for (size_t i = 0; i < sim->count; i++) {
        size_t rows = shard_rows(sim->workers[i].shard);
        double share = (double)rows / (double)table->rows;
        paper_worker_t *worker = &paper.workers[i];
        *worker = (paper_worker_t){planted_rows(table, first, rows), share, scaled_identity(p, share),
                                   vector_new(p), vector_new(p)};
        local_gradient(&paper, worker, worker->z, worker->gradient);
        vector_add(p, 1, worker->gradient, paper.g);
        first += rows;
    }
    vector_subtract(p, paper.u, paper.g, paper.x);
    return paper;
}

static void paper_release(paper_t *paper)
{
    for (paper_worker_t *worker = paper->workers; worker < paper->workers + MOST_WORKERS; worker++) {
        free(worker->B);
        free(worker->z);
        free(worker->gradient);
    }
    free(paper->workers);
    free(paper->inverse);
    free(paper->u);
    free(paper->g);
    free(paper->x);
}

static void paper_update(paper_t *paper, paper_worker_t *worker, const double *x)
{
    size_t p = paper->p;
    double *s = vector_new(7 * p), *y = s + p, *q = y + p, *u = q + p, *delta_u = u + p, *v = delta_u + p,
           *w = v + p;

    vector_subtract(p, x, worker->z, s);
    local_gradient(paper, worker, x, y);
    vector_add(p, -1, worker->gradient, y);
    multiply(p, worker->B, s, q);
    double alpha = vector_dot(p, y, s), beta = vector_dot(p, s, q);
    multiply(p, worker->B, worker->z, u);
    add_outer(p, worker->B, y, alpha);
    add_outer(p, worker->B, q, -beta);
    multiply(p, worker->B, x, delta_u);
    vector_add(p, -1, u, delta_u);
    vector_copy(p, x, worker->z);
    vector_add(p, 1, y, worker->gradient);

    vector_add(p, 1, delta_u, paper->u);
    vector_add(p, 1, y, paper->g);
    multiply(p, paper->inverse, y, v);
    add_outer(p, paper->inverse, v, -(alpha + vector_dot(p, v, y)));
    multiply(p, paper->inverse, q, w);
    add_outer(p, paper->inverse, w, beta - vector_dot(p, q, w));
    vector_subtract(p, paper->u, paper->g, u);
    multiply(p, paper->inverse, u, paper->x);
    free(s);
}

/* A request ends with its point. */
static void read_point(const sim_shard_t *worker, size_t p, double *point)
{
    memcpy(point, worker->request.data + worker->request.size - p * sizeof *point, p * sizeof *point);
}

/* Runs through the census and the first anchor, and returns whether the terms will be folded. */
static bool run_to_first_update(sim_fit_t *sim)
{
    while (fit_report(sim->fit)->checks == 0)
        sim_fit_step(sim);
    ck_assert_uint_eq(sim->workers[0].request.data[0], COMMAND_QN_RESTART);
    return sim->workers[0].request.data[1];
}

/* A worker gets the newest iterate, or else the open probe, which is the newest as of the last check. */
static void follow_the_paper(const planted_t *table, sim_fit_t *sim)
{
    paper_t paper = paper_new(table, sim);
    size_t p = paper.p;
    double *point = vector_new(p), *probe = must_copy(paper.x, p, sizeof *probe);
    const fit_report_t *report = fit_report(sim->fit);
    while (report->updates < UPDATES && report->status == FIT_RUNNING) {
        size_t i = sim_fit_next(sim);
        uint64_t checks = report->checks;
        read_point(&sim->workers[i], p, point);
        paper_update(&paper, &paper.workers[i], point);
        sim_fit_step(sim);
        if (report->checks > checks)
            vector_copy(p, paper.x, probe);
        if (report->status != FIT_RUNNING)
            break;
        read_point(&sim->workers[i], p, point);
        ck_assert_double_lt(fmin(plain_distance(p, point, paper.x), plain_distance(p, point, probe)), 1e-9);
    }
    ck_assert_uint_ge(report->updates, 15);
    ck_assert_uint_eq(report->anchors, 1);
    free(point);
    free(probe);
    paper_release(&paper);
}

static void check_iterates(int seed, size_t features, bool folded)
{
    planted_t table = planted_new("logistic", 600, features, 0.5, (uint64_t)seed);
    table.problem.penalty.l2 = 0.02;
    sim_fit_t *sim = planted_sim(&table, 1 + (size_t)seed % MOST_WORKERS);
    sim->random.state = (uint64_t)seed;
    sim->jitter = 0.95;
    for (size_t i = 0; i < sim->count; i++)
        sim->workers[i].pace = 1 + 3 * random_uniform(&table.random);
    if (!folded)
        sim->memory = sizeof(double) * features * 2 * features; /* enough for the list, not for a matrix */
    planted_start(&table, sim, AS_PUBLISHED);
    ck_assert(run_to_first_update(sim) == folded);
    follow_the_paper(&table, sim);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(iterates_match_algorithm_1_with_the_terms_in_a_matrix)
{
    check_iterates(_i, 24, true);
}

START_TEST(iterates_match_algorithm_1_with_the_terms_in_a_list)
{
    check_iterates(_i, 180, false);
}

/* The largest error of the points handed out in each epoch. Returns how many epochs ended. */
static size_t errors_by_epoch(sim_fit_t *sim, size_t p, const double *optimum, double *errors, size_t most)
{
    const fit_report_t *report = fit_report(sim->fit);
    double *point = vector_new(p);
    while (report->status == FIT_RUNNING && report->epochs < most) {
        size_t i = sim_fit_next(sim);
        read_point(&sim->workers[i], p, point);
        errors[report->epochs] = fmax(errors[report->epochs], plain_distance(p, point, optimum));
        sim_fit_step(sim);
    }
    free(point);
    return report->epochs;
}

/* Theorem 1. A linear rate would keep the ratio steady, so each third of the run must beat the one before. */
START_TEST(the_ratio_of_errors_between_epochs_falls_toward_zero)
{
    enum { FEATURES = 4, MOST_EPOCHS = 100 };
    double optimum[FEATURES + 1], errors[MOST_EPOCHS] = {0}, ratios[3];
    planted_t table = planted_new("logistic", 900, FEATURES, 0.8, (uint64_t)_i);
    planted_optimum(&table, optimum);
    sim_fit_t *sim = planted_sim(&table, 3);
    sim->random.state = (uint64_t)_i;
    sim->workers[2].pace = 2;
    planted_start(&table, sim, AS_PUBLISHED);
    sim->options->fit.tol = 1e-24; /* the limit is worth following to the last digits */
    run_to_first_update(sim);
    size_t last = errors_by_epoch(sim, FEATURES + 1, optimum, errors, MOST_EPOCHS) - 1;
    ck_assert_int_eq(fit_report(sim->fit)->status, FIT_CONVERGED);
    ck_assert_uint_eq(fit_report(sim->fit)->anchors, 1);
    ck_assert_uint_ge(last, 9);
    for (size_t part = 0; part < 3; part++) {
        size_t from = part * last / 3, to = (part + 1) * last / 3;
        ratios[part] = pow(errors[to] / errors[from], 1 / (double)(to - from));
    }
    ck_assert_double_lt(ratios[1], ratios[0]);
    ck_assert_double_lt(ratios[2], ratios[1]);
    ck_assert_double_lt(ratios[2], ratios[0] / 4);
    sim_fit_destroy(sim);
    planted_release(&table);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("paper", &tests);
    tcase_add_loop_test(tests, iterates_match_algorithm_1_with_the_terms_in_a_matrix, 0, SEEDS);
    tcase_add_loop_test(tests, iterates_match_algorithm_1_with_the_terms_in_a_list, 0, SEEDS);
    tcase_add_loop_test(tests, the_ratio_of_errors_between_epochs_falls_toward_zero, 0, 6);
    return suite;
}
