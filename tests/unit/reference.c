/* Gram-Schmidt in 113 bits turns the columns X into orthonormal ones, Q = X T. Damped Newton steps then find
 * u, where the weights are T u. A logarithmic barrier of falling height stands in for the corner of l1. */
#include "tests/unit/reference.h"

#include <check.h>
#include <math.h>
#include <string.h>

#include "common/alloc.h"

#ifdef __SIZEOF_FLOAT128__
__extension__ typedef __float128 quadruple_t;
#else
typedef long double quadruple_t;
#endif

enum { WIDTH = REFERENCE_WIDTH, OUTPUTS = REFERENCE_OUTPUTS, SIZE = WIDTH * OUTPUTS, MOST_STEPS = 300 };

static const long double DUPLICATE =
    1e-15L; /* of the terms of a column's remainder: the rounding of a double */

typedef struct {
    const planted_t *table;
    size_t width, outputs, size;
    quadruple_t T[WIDTH][WIDTH]; /* T[c] makes column c of Q */
    long double Q[REFERENCE_ROWS][WIDTH];
    long double barrier, damping;
    quadruple_t u[SIZE], gradient[SIZE], hessian[SIZE][SIZE];
} reference_t;

/* Returns the loss, and sets its slopes and second derivatives. */
static long double row_loss(const problem_t *problem, double y, const long double *t, long double *slopes,
                            long double curvature[OUTPUTS][OUTPUTS])
{
    const char *loss = problem->loss->name;
    long double sign = 2 * y - 1, total = 0, top = t[0];
    if (strcmp(loss, "squared") == 0) {
        slopes[0] = t[0] - y;
        curvature[0][0] = 1;
        return slopes[0] * slopes[0] / 2;
    }
    if (strcmp(loss, "poisson") == 0) {
        curvature[0][0] = expl(t[0]);
        slopes[0] = curvature[0][0] - y;
        return slopes[0] - (y > 0 ? y * (t[0] - logl(y)) : 0);
    }
    if (strcmp(loss, "gamma") == 0) {
        curvature[0][0] = y * expl(-t[0]);
        slopes[0] = 1 - curvature[0][0];
        return t[0] - logl(y) - slopes[0];
    }
    if (strcmp(loss, "tweedie") == 0) {
        long double a = 2 - problem->shape, b = problem->shape - 1, up = expl(a * t[0]),
                    down = y > 0 ? y * expl(-b * t[0]) : 0;
        slopes[0] = up - down;
        curvature[0][0] = a * up + b * down;
        return up / a + down / b - powl(y, a) / (a * b);
    }
    if (strcmp(loss, "negative-binomial") == 0) {
        long double theta = problem->shape, mean = expl(t[0]);
        slopes[0] = theta * (mean - y) / (mean + theta);
        curvature[0][0] = (y + theta) * theta * mean / (mean + theta) / (mean + theta);
        return (y > 0 ? y * (logl(y) - t[0]) : 0) + (y + theta) * log1pl((mean - y) / (y + theta));
    }
    if (strcmp(loss, "squared-hinge") == 0) {
        long double slack = fmaxl(0, 1 - sign * t[0]);
        slopes[0] = -2 * sign * slack;
        curvature[0][0] = slack > 0 ? 2 : 0;
        return slack * slack;
    }
    if (strcmp(loss, "logistic") == 0) {
        long double odds = expl(-fabsl(t[0]));
        slopes[0] = -sign * (sign * t[0] > 0 ? odds : 1) / (1 + odds);
        curvature[0][0] = odds / (1 + odds) / (1 + odds);
        return fmaxl(-sign * t[0], 0) + log1pl(odds);
    }
    ck_assert_str_eq(loss, "softmax");
    for (size_t k = 1; k < problem->outputs; k++)
        top = fmaxl(top, t[k]);
    for (size_t k = 0; k < problem->outputs; k++)
        total += slopes[k] = expl(t[k] - top);
    for (size_t k = 0; k < problem->outputs; k++)
        for (size_t l = 0; l < problem->outputs; l++)
            curvature[k][l] = slopes[k] / total * ((k == l) - slopes[l] / total);
    for (size_t k = 0; k < problem->outputs; k++)
        slopes[k] = slopes[k] / total - (k == (size_t)y);
    return logl(total) + top - t[(size_t)y];
}

static quadruple_t cell(const planted_t *table, size_t row, size_t column)
{
    size_t features = table->problem.features;
    return column < features ? table->values[row * features + column] : (double)table->problem.intercept;
}

static double objective_at(const planted_t *table, const quadruple_t *point)
{
    const problem_t *problem = &table->problem;
    size_t width = problem_width(problem);
    long double sum = 0, scores[OUTPUTS] = {0}, slopes[OUTPUTS], curvature[OUTPUTS][OUTPUTS];
    for (size_t i = 0; i < table->rows; i++) {
        for (size_t k = 0; k < problem->outputs; k++) {
            quadruple_t score = 0;
            for (size_t j = 0; j < width; j++)
                score += cell(table, i, j) * point[k * width + j];
            scores[k] = (long double)score;
        }
        sum += row_loss(problem, table->targets[i], scores, slopes, curvature) / (long double)table->rows;
    }
    for (size_t a = 0; a < problem_size(problem); a++) {
        long double weight = a % width < problem->features ? (long double)point[a] : 0;
        sum += problem->penalty.l2 / 2 * weight * weight + problem->penalty.l1 * fabsl(weight);
    }
    return (double)sum;
}

double reference_objective(const planted_t *table, const double *point)
{
    quadruple_t exact[SIZE] = {0};
    for (size_t a = 0; a < problem_size(&table->problem); a++)
        exact[a] = point[a];
    return objective_at(table, exact);
}

static quadruple_t mean_product(size_t rows, const quadruple_t *x, const quadruple_t *y)
{
    quadruple_t sum = 0;
    for (size_t i = 0; i < rows; i++)
        sum += x[i] * y[i];
    return sum / (double)rows;
}

/* A duplicate's column of Q is zero, and its T still lets the penalty share the weights out. */
static void orthonormalise(reference_t *r)
{
    size_t rows = r->table->rows;
    quadruple_t(*Q)[REFERENCE_ROWS] = must_alloc(WIDTH, sizeof *Q);
    long double sizes[WIDTH] = {0};
    for (size_t c = r->width; c-- > 0;) {
        r->T[c][c] = 1;
        for (size_t i = 0; i < rows; i++)
            Q[c][i] = cell(r->table, i, c);
        sizes[c] = sqrtl((long double)mean_product(rows, Q[c], Q[c]));
        for (size_t earlier = r->width - 1; earlier > c; earlier--) {
            quadruple_t part = mean_product(rows, Q[c], Q[earlier]);
            for (size_t i = 0; i < rows; i++)
                Q[c][i] -= part * Q[earlier][i];
            for (size_t j = 0; j < r->width; j++)
                r->T[c][j] -= part * r->T[earlier][j];
        }
        long double length = sqrtl((long double)mean_product(rows, Q[c], Q[c])), terms = 0;
        for (size_t j = c; j < r->width; j++)
            terms += fabsl((long double)r->T[c][j]) * sizes[j];
        bool duplicate = length <= DUPLICATE * terms;
        for (size_t i = 0; i < rows; i++) {
            Q[c][i] = duplicate ? 0 : Q[c][i] / length;
            r->Q[i][c] = (long double)Q[c][i];
        }
        for (size_t j = 0; !duplicate && j < r->width; j++)
            r->T[c][j] /= length;
    }
    free(Q);
}

static void weights_of(const reference_t *r, const quadruple_t *u, quadruple_t *point)
{
    for (size_t a = 0; a < r->size; a++) {
        point[a] = 0;
        for (size_t c = a % r->width + 1; c-- > 0;)
            point[a] += r->T[c][a % r->width] * u[a - a % r->width + c];
    }
}

static long double add_penalty(reference_t *r, const quadruple_t *u, bool derivatives)
{
    long double l2 = r->table->problem.penalty.l2, l1 = r->table->problem.penalty.l1, mu = r->barrier,
                sum = 0;
    quadruple_t point[SIZE] = {0};
    weights_of(r, u, point);
    for (size_t a = 0; l1 + l2 > 0 && a < r->size; a++) {
        size_t j = a % r->width, at = a - j;
        if (j + 1 == r->width)
            continue;
        long double w = (long double)point[a], root = hypotl(mu, l1 * w);
        sum += l2 / 2 * w * w + root - mu * logl(mu + root);
        quadruple_t slope = l2 * w + l1 * l1 * w / (mu + root), bend = l2 + l1 * l1 * mu / root / (mu + root);
        for (size_t c = 0; derivatives && c <= j; c++) {
            r->gradient[at + c] += slope * r->T[c][j];
            for (size_t d = 0; d <= c; d++)
                r->hessian[at + c][at + d] += bend * r->T[c][j] * r->T[d][j];
        }
    }
    return sum;
}

static long double evaluate(reference_t *r, const quadruple_t *u, bool derivatives)
{
    long double near[SIZE] = {0}, gradient[SIZE] = {0}, hessian[SIZE][SIZE] = {0}, sum = 0,
                rows = (long double)r->table->rows;
    for (size_t a = 0; a < r->size; a++)
        near[a] = (long double)u[a];
    for (size_t i = 0; i < r->table->rows; i++) {
        long double scores[OUTPUTS] = {0}, slopes[OUTPUTS] = {0}, curvature[OUTPUTS][OUTPUTS] = {0},
                    *q = r->Q[i];
        for (size_t k = 0; k < r->outputs; k++)
            for (size_t c = 0; c < r->width; c++)
                scores[k] += q[c] * near[k * r->width + c];
        sum += row_loss(&r->table->problem, r->table->targets[i], scores, slopes, curvature);
        for (size_t a = 0; derivatives && a < r->size; a++) {
            size_t k = a / r->width, c = a % r->width;
            gradient[a] += slopes[k] * q[c];
            for (size_t l = 0; l <= k; l++)
                for (size_t d = 0; d < r->width; d++)
                    hessian[a][l * r->width + d] += curvature[k][l] * q[c] * q[d];
        }
    }
    for (size_t a = 0; derivatives && a < r->size; a++) {
        r->gradient[a] = gradient[a] / rows;
        for (size_t b = 0; b <= a; b++)
            r->hessian[a][b] = hessian[a][b] / rows + (a == b ? r->damping : 0);
    }
    return sum / rows + add_penalty(r, u, derivatives);
}

/* By L D L' on the lower triangle. Returns the decrement. */
static long double solve_step(reference_t *r, quadruple_t *step)
{
    quadruple_t decrement = 0;
    memcpy(step, r->gradient, sizeof r->gradient);
    for (size_t j = 0; j < r->size; j++)
        for (size_t i = j + 1; i < r->size; i++) {
            quadruple_t ratio = r->hessian[i][j] / r->hessian[j][j];
            for (size_t k = j + 1; k <= i; k++)
                r->hessian[i][k] -= ratio * r->hessian[k][j];
            step[i] -= ratio * step[j];
        }
    for (size_t j = r->size; j-- > 0;) {
        for (size_t i = j + 1; i < r->size; i++)
            step[j] -= r->hessian[i][j] * step[i];
        step[j] /= r->hessian[j][j];
        decrement += step[j] * r->gradient[j];
    }
    return (long double)decrement;
}

static void minimise(reference_t *r, long double enough)
{
    for (int round = 0; round < MOST_STEPS; round++) {
        quadruple_t step[SIZE], next[SIZE];
        long double value = evaluate(r, r->u, true), decrement = solve_step(r, step), length = 2;
        if (decrement <= enough && r->damping <= enough)
            return;
        bool lower = false;
        while (!lower && (length /= 2) > 1e-12L) {
            for (size_t a = 0; a < r->size; a++)
                next[a] = r->u[a] - length * step[a];
            lower = evaluate(r, next, false) <= value - length * decrement / 100;
        }
        if (lower)
            memcpy(r->u, next, r->size * sizeof *next);
        else if (r->damping <= enough)
            return;
        r->damping = length < 0.1L && lower ? r->damping * 10 : fmaxl(r->damping / 10, 1e-17L);
    }
}

double reference_optimum(const planted_t *table)
{
    const problem_t *problem = &table->problem;
    ck_assert(table->rows <= REFERENCE_ROWS && problem_width(problem) <= WIDTH &&
              problem->outputs <= OUTPUTS);
    reference_t *r = must_alloc(1, sizeof *r);
    *r = (reference_t){table, problem_width(problem), problem->outputs, problem_size(problem),
                       .damping = 1e-3L};
    orthonormalise(r);
    for (int digits = problem->penalty.l1 > 0 ? 3 : 15; digits <= 15; digits++) {
        r->barrier = powl(10, -digits);
        minimise(r, r->barrier / 10);
    }
    quadruple_t point[SIZE] = {0};
    weights_of(r, r->u, point);
    free(r);
    return objective_at(table, point);
}
