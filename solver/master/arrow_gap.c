/* The duality gap of gap.c, at a corrected point of the dual.
 *
 * Let L be the intercept, the free columns and the noisy columns that have weights, and let e bound how far
 * their slopes are from balancing the penalty, rounding included. Some step d in L balances them exactly, and
 * it has |d| <= |H_LL^-1| e. Move each row's slope by its curvature times its change of score under d. While
 * no score changes by more than a half, those are slopes that the loss can have, and they add at most d'Hd <=
 * e'|d| to the gap. The slope of any other column j moves by at most |H_jL H_LL^-1| e, which joins its own
 * error. */
#include "solver/master/arrow_gap.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/master/gap.h"

enum { MOST_BALANCED = 128 };

static const double NOISY = 0.1;        /* an error, as a part of tol times l1 */
static const double LEAST_PIVOT = 1e-8; /* of a column's curvature; the Hessian is good to about its square */
static const double MOST_STRAIN = 0.5;

typedef struct {
    const arrow_t *arrow;
    const probe_t *probe;
    const problem_t *problem;
    double noise; /* times the root of a column's curvature is its slope's error */
    size_t count;
    uint32_t columns[MOST_BALANCED];
    double errors[MOST_BALANCED];
    double factor[MOST_BALANCED * MOST_BALANCED]; /* Cholesky's, of H_LL, by rows */
    bool is_balanced[ARROW_MOST_HEAD + 2];
} balance_t;

static double own_error(const balance_t *balance, size_t j)
{
    return balance->noise * sqrt(arrow_curvature(balance->arrow, j));
}

static void solve_triangle(const balance_t *balance, enum CBLAS_TRANSPOSE way, double *vector)
{
    cblas_dtrsv(CblasRowMajor, CblasLower, way, CblasNonUnit, (int)balance->count, balance->factor,
                MOST_BALANCED, vector, 1);
}

static void load_products(const balance_t *balance, size_t j, double *vector)
{
    for (size_t a = 0; a < balance->count; a++)
        vector[a] = balance->arrow->products[j * balance->arrow->head + balance->columns[a]];
}

/* A column that those before it nearly explain stays out. */
static bool add_column(balance_t *balance, size_t column, double penalty_slope)
{
    size_t j = balance->arrow->variables[column];
    double *row = balance->factor + balance->count * MOST_BALANCED,
           curvature = arrow_curvature(balance->arrow, j);
    load_products(balance, j, row);
    solve_triangle(balance, CblasNoTrans, row);
    double pivot = curvature - vector_dot(balance->count, row, row);
    if (!(pivot > LEAST_PIVOT * curvature && pivot > 0))
        return false;
    row[balance->count] = sqrt(pivot);
    balance->errors[balance->count] =
        fabs(balance->probe->gradient[j] + penalty_slope) + own_error(balance, j);
    balance->columns[balance->count++] = (uint32_t)column;
    return balance->is_balanced[column] = true;
}

/* Those that are sums of the others are balanced along with them. */
static bool add_free_columns(balance_t *balance, const solve_t *solve)
{
    const arrow_t *arrow = balance->arrow;
    for (size_t j = 0; solve->problem.has_free_weights && j < solve->problem.features; j++) {
        if (problem_factor(&solve->problem, j) > 0 ||
            (solve->free_columns && free_columns_explain(solve->free_columns, j)))
            continue;
        if (arrow->columns[j] == arrow->head || balance->count == MOST_BALANCED ||
            !add_column(balance, arrow->columns[j], 0))
            return false;
    }
    return true;
}

static bool choose_columns(balance_t *balance, const solve_t *solve)
{
    const arrow_t *arrow = balance->arrow;
    if (solve->problem.intercept && !add_column(balance, arrow->head - 1, 0))
        return false;
    if (!add_free_columns(balance, solve))
        return false;
    for (size_t a = 0; a + 1 < arrow->head && balance->count < MOST_BALANCED; a++) {
        double weight = balance->probe->point[arrow->variables[a]];
        double l1 = problem_penalty_on(balance->problem, arrow->variables[a]).l1;
        if (weight != 0 && l1 > 0 &&
            own_error(balance, arrow->variables[a]) > NOISY * solve->settings->tol * l1)
            add_column(balance, a, copysign(l1, weight));
    }
    return true;
}

/* |H_LL^-1 vector|' e. Overwrites the vector. */
static double spread_errors(const balance_t *balance, double *vector)
{
    double sum = 0;
    solve_triangle(balance, CblasNoTrans, vector);
    solve_triangle(balance, CblasTrans, vector);
    for (size_t a = 0; a < balance->count; a++)
        sum += fabs(vector[a]) * balance->errors[a];
    return sum;
}

static double cost_of_correction(const balance_t *balance, const loss_t *loss, double largest)
{
    double cost = 0, strain = 0;
    for (size_t a = 0; a < balance->count; a++) {
        double unit[MOST_BALANCED] = {0};
        unit[a] = 1;
        double step = spread_errors(balance, unit);
        cost += step * balance->errors[a];
        strain += step * (balance->columns[a] + 1 == balance->arrow->head ? 1 : largest);
    }
    bool allowed = loss->slope_range == SLOPES_UNBOUNDED ||
                   (loss->slope_range == SLOPES_OF_A_MEAN && strain <= MOST_STRAIN);
    return allowed ? cost : INFINITY;
}

static double duality_gap(const balance_t *balance)
{
    const arrow_t *arrow = balance->arrow;
    const probe_t *probe = balance->probe;
    double l1 = balance->problem->penalty.l1, steepest = l1, along = 0, weights = 0;
    for (size_t j = 0; j + 1 < arrow->size; j++) {
        double weight = probe->point[j], factor = problem_factor(balance->problem, j),
               products[MOST_BALANCED];
        weights += l1 * factor * fabs(weight);
        if (factor == 0 || balance->is_balanced[arrow->columns[j]]) {
            along -= l1 * factor * fabs(weight);
            continue;
        }
        load_products(balance, j, products);
        double error = own_error(balance, j) + spread_errors(balance, products);
        steepest = fmax(steepest, (fabs(probe->gradient[j]) + error) / factor);
        along += probe->gradient[j] * weight + error * fabs(weight);
    }
    double r = l1 / steepest;
    return fabs((1 - r) * probe->value + weights + r * along);
}

double arrow_gap(const arrow_t *arrow, const solve_t *solve, const probe_t *probe, double largest)
{
    const problem_t *problem = &solve->problem;
    balance_t *balance = must_alloc(1, sizeof *balance);
    balance->arrow = arrow;
    balance->probe = probe;
    balance->problem = problem;
    balance->noise = gap_slope_noise(problem, solve->rule.rows, probe->value);
    double gap = INFINITY;
    if (choose_columns(balance, solve))
        gap = duality_gap(balance) + cost_of_correction(balance, problem->loss, largest);
    free(balance);
    double root = sqrt(gap) + sqrt(gap_score_noise(&solve->rule.scales, probe->point));
    return isnan(root) ? INFINITY : root * root;
}
