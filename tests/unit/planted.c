#include "tests/unit/planted.h"

#include <check.h>
#include <math.h>
#include <stdio.h>

#include "common/alloc.h"

enum { CLASSES = 4 };

static double normal(random_t *random)
{
    double radius = sqrt(-2 * log(1 - random_uniform(random)));
    return radius * cos(2 * M_PI * random_uniform(random));
}

static double draw_target(planted_t *table, const double *truth, const double *row)
{
    const problem_t *problem = &table->problem;
    size_t features = problem->features, best = 0;
    double score = vector_dot(features, truth, row), top = -INFINITY;
    if (problem->loss->target == TARGET_REAL)
        return 3 + score + normal(&table->random);
    if (problem->loss->target == TARGET_COUNT)
        return floor(exp(1 + score / 3 + normal(&table->random) / 2));
    if (problem->loss->target == TARGET_POSITIVE)
        return exp(1 + score / 3 + normal(&table->random) / 2);
    for (size_t k = 0; k < max_size(problem->outputs, 2); k++) {
        score =
            vector_dot(features, truth + k * features, row) - log(-log(1 - random_uniform(&table->random)));
        best = score > top ? k : best;
        top = fmax(top, score);
    }
    return (double)best;
}

planted_t planted_new(const char *loss, size_t rows, size_t features, double correlation, uint64_t seed)
{
    planted_t table = {{loss_find(loss), features, 1, true, .penalty.l2 = 1 / (double)rows},
                       rows,
                       vector_new(rows * features),
                       vector_new(rows),
                       {seed}};
    table.problem.shape = plain_shape(table.problem.loss);
    table.problem.outputs = table.problem.loss->target == TARGET_CLASSES ? CLASSES : 1;
    double *truth = vector_new(CLASSES * features);
    for (size_t j = 0; j < CLASSES * features; j++)
        truth[j] = normal(&table.random) / sqrt((double)features);
    for (size_t i = 0; i < rows; i++) {
        double *row = table.values + i * features;
        for (size_t j = 0; j < features; j++)
            row[j] = (j ? correlation * row[j - 1] : 0) +
                     sqrt(1 - correlation * correlation) * normal(&table.random);
        table.targets[i] = draw_target(&table, truth, row);
    }
    free(truth);
    return table;
}

void planted_release(planted_t *table)
{
    free(table->values);
    free(table->targets);
}

static void swap(double *a, double *b)
{
    double held = *a;
    *a = *b;
    *b = held;
}

void planted_sort(planted_t *table)
{
    size_t features = table->problem.features;
    for (size_t i = 0; i < table->rows; i++) {
        size_t least = i;
        for (size_t other = i; other < table->rows; other++)
            least = table->targets[other] < table->targets[least] ? other : least;
        swap(&table->targets[i], &table->targets[least]);
        for (size_t j = 0; j < features; j++)
            swap(&table->values[i * features + j], &table->values[least * features + j]);
    }
}

plain_t planted_rows(const planted_t *table, size_t first, size_t count)
{
    return (plain_t){count, table->values + first * table->problem.features, table->targets + first, NULL};
}

static double evaluate(const planted_t *table, const double *point, double *gradient)
{
    plain_t rows = planted_rows(table, 0, table->rows);
    return plain_objective(&table->problem, &rows, point, gradient);
}

double planted_objective(const planted_t *table, const double *point)
{
    double *gradient = vector_new(problem_size(&table->problem)), value = evaluate(table, point, gradient);
    free(gradient);
    return value;
}

/* Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting. */
static void solve_in_place(size_t size, double *matrix, double *vector)
{
    for (size_t pivot = 0; pivot < size; pivot++)
        for (size_t i = 0; i < size; i++) {
            double ratio = i == pivot ? 0 : matrix[i * size + pivot] / matrix[pivot * size + pivot];
            for (size_t j = 0; j < size; j++)
                matrix[i * size + j] -= ratio * matrix[pivot * size + j];
            vector[i] -= ratio * vector[pivot];
        }
    for (size_t i = 0; i < size; i++)
        vector[i] /= matrix[i * size + i];
}

static double newton_step(const planted_t *table, double *x, double *step, double *hessian)
{
    size_t size = problem_size(&table->problem);
    double value = evaluate(table, x, step);
    for (size_t i = 0; i < size; i++) {
        double used = table->problem.intercept || (i + 1) % problem_width(&table->problem) ? 1e6 : 0;
        x[i] += 1e-6;
        evaluate(table, x, hessian + i * size);
        x[i] -= 1e-6;
        for (size_t j = 0; j < size; j++)
            hessian[i * size + j] = (hessian[i * size + j] - step[j]) * used + (i == j ? 1e-6 : 0);
    }
    solve_in_place(size, hessian, step);
    return value;
}

double planted_optimum(const planted_t *table, double *point)
{
    size_t size = problem_size(&table->problem);
    double *x = vector_new(size * (size + 2)), *step = x + size, *hessian = step + size, length = INFINITY;
    for (int round = 0; round < 100 && length > 1e-18; round++) {
        double value = newton_step(table, x, step, hessian);
        length = vector_dot(size, step, step);
        vector_add(size, -1, step, x);
        while (!(planted_objective(table, x) <= value * (1 + 1e-13))) {
            vector_scale(size, 0.5, step);
            vector_add(size, 1, step, x);
        }
    }
    ck_assert_double_le(length, 1e-18);
    double optimum = planted_objective(table, x);
    if (point)
        vector_copy(size, x, point);
    free(x);
    return optimum;
}

sim_fit_t *planted_sim(const planted_t *table, size_t workers)
{
    char path[] = "/tmp/daveqn-planted-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    ck_assert_ptr_nonnull(file);
    size_t features = table->problem.features;
    for (size_t i = 0; i < table->rows; i++) {
        fprintf(file, "%.17g", table->targets[i]);
        for (size_t j = 0; j < features; j++)
            if (table->values[i * features + j] != 0)
                fprintf(file, " %zu:%.17g", j + 1, table->values[i * features + j]);
        fputc('\n', file);
    }
    fclose(file);
    sim_fit_t *sim = sim_fit_new(path, workers, 1);
    sim->own_file = must_strdup(path);
    return sim;
}

char *planted_loss(const planted_t *table)
{
    const loss_t *loss = table->problem.loss;
    if (!loss->shape)
        return must_format("loss: %s\n", loss->name);
    return must_format("loss: %s\n%s: %.17g\n", loss->name, loss_shape_name(loss), table->problem.shape);
}

void planted_start(const planted_t *table, sim_fit_t *sim, const char *more)
{
    const problem_t *problem = &table->problem;
    char *loss = planted_loss(table);
    char *yaml = must_format("%sl2: %.17g\nl1: %.17g\nintercept: %s\n%s", loss, problem->penalty.l2,
                             problem->penalty.l1, problem->intercept ? "true" : "false", more);
    sim_fit_start(sim, yaml, NULL, NULL);
    free(yaml);
    free(loss);
}
