/* Minimises g'(z - x) + (z - x)'H(z - x)/2 + l1 |z| for an arrow H = [A B'; B D].
 *
 * Newton's step on the free variables solves (A - B'D^-1 B) u = r for the head, and then gives the tail.
 * Under l1 it takes turns with a sweep of coordinate steps, which frees and fixes many variables at once. */
#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/master/arrow.h"
#include "solver/master/lapack.h"

enum {
    MOST_TURNS = 25, /* the next round goes on from wherever these end */
    TAIL_ROWS = 256, /* eliminated at a time */
    BISECTIONS = 60,
};

/* Parts of A's diagonal that are added to it. Indicators add up to the intercept, so it can be singular. */
static const double FIRST_RIDGE = 1e-13, RIDGE_GROWTH = 100;
static const double LEAST_CURVATURE = 1e-100; /* a variable with less has no rows that count */
static const double FULL_LENGTH = 0.999;

typedef struct {
    const arrow_t *arrow;
    const problem_t *problem;
    const double *point, *gradient;
    double *z, *slopes;  /* the model's gradient at z, without l1 */
    double *step, *bent; /* H times the step */
    double *reduced, *factor, *rows;
    size_t free_count;
    uint32_t free[ARROW_MOST_HEAD + 1]; /* columns of the head */
} arrow_search_t;

static double l1_of(const arrow_search_t *search, size_t j)
{
    return problem_penalty_on(search->problem, j).l1;
}

static bool can_move(const arrow_search_t *search, size_t j)
{
    return arrow_curvature(search->arrow, j) > LEAST_CURVATURE &&
           (j + 1 < search->arrow->size || search->problem->intercept);
}

static bool is_free(const arrow_search_t *search, size_t j)
{
    return can_move(search, j) && (search->z[j] != 0 || l1_of(search, j) == 0);
}

static void find_slopes(arrow_search_t *search)
{
    size_t size = search->arrow->size;
    vector_subtract(size, search->z, search->point, search->step);
    arrow_times(search->arrow, search->step, search->slopes);
    vector_add(size, 1, search->gradient, search->slopes);
}

/* Moves one variable to its best value, and keeps the head's slopes. Returns whether its sign changed. */
static bool move_coordinate(arrow_search_t *search, size_t j, double *head_slopes)
{
    const arrow_t *arrow = search->arrow;
    double before = search->z[j], l1 = l1_of(search, j), curvature = arrow_curvature(arrow, j);
    double slope = arrow->columns[j] < arrow->head ? head_slopes[arrow->columns[j]] : search->slopes[j];
    double pull = before * curvature - slope;
    if (fabs(pull) <= l1 && l1 > 0)
        search->z[j] = 0;
    else if (can_move(search, j))
        search->z[j] = before - (slope + copysign(l1, pull)) / curvature;
    if (search->z[j] != before)
        vector_add(arrow->head, search->z[j] - before, arrow->products + j * arrow->head, head_slopes);
    return l1 > 0 && (before > 0) - (before < 0) != (search->z[j] > 0) - (search->z[j] < 0);
}

/* The tail goes first, since its variables do not change each other's slopes. */
static bool sweep_coordinates(arrow_search_t *search)
{
    const arrow_t *arrow = search->arrow;
    double head_slopes[ARROW_MOST_HEAD + 1];
    bool changed = false;
    for (size_t a = 0; a < arrow->head; a++)
        head_slopes[a] = search->slopes[arrow->variables[a]];
    for (size_t j = 0; j < arrow->size; j++)
        if (arrow->columns[j] == arrow->head)
            changed |= move_coordinate(search, j, head_slopes);
    for (size_t a = 0; a < arrow->head; a++)
        changed |= move_coordinate(search, arrow->variables[a], head_slopes);
    find_slopes(search);
    return changed;
}

static double descent_of(const arrow_search_t *search, size_t j)
{
    return -(search->slopes[j] + copysign(l1_of(search, j), search->z[j]));
}

/* Leaves the reduced matrix, and its right side in `side`. */
static void eliminate_tail(arrow_search_t *search, double *side)
{
    const arrow_t *arrow = search->arrow;
    size_t count = search->free_count, held = 0;
    for (size_t a = 0; a < count; a++) {
        size_t j = arrow->variables[search->free[a]];
        side[a] = descent_of(search, j);
        for (size_t b = 0; b < count; b++)
            search->reduced[a * count + b] = arrow->products[j * arrow->head + search->free[b]];
    }
    for (size_t j = 0; j < arrow->size; j++) {
        if (arrow->columns[j] == arrow->head && is_free(search, j)) {
            double scale = 1 / sqrt(arrow->diagonal[j]), *row = search->rows + held++ * count;
            for (size_t a = 0; a < count; a++)
                row[a] = scale * arrow->products[j * arrow->head + search->free[a]];
            vector_add(count, -scale * descent_of(search, j), row, side);
        }
        if (held == TAIL_ROWS || (j + 1 == arrow->size && held > 0)) {
            cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, (int)count, (int)held, -1, search->rows,
                        (int)count, 1, search->reduced, (int)count);
            held = 0;
        }
    }
}

static void solve_reduced(arrow_search_t *search, double *side)
{
    const arrow_t *arrow = search->arrow;
    size_t count = search->free_count;
    int size = (int)count, info = 1;
    for (double ridge = FIRST_RIDGE; info != 0 && ridge < RIDGE_GROWTH; ridge *= RIDGE_GROWTH) { /* NOLINT */
        vector_copy(count * count, search->reduced, search->factor);
        for (size_t a = 0; a < count; a++)
            search->factor[a * count + a] +=
                ridge * arrow_curvature(arrow, arrow->variables[search->free[a]]);
        dpotrf_("L", &size, search->factor, &size, &info, 1);
    }
    if (info != 0) {
        vector_zero(count, side);
        return;
    }
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, size, search->factor, size, side, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, size, search->factor, size, side, 1);
}

static void find_newton_step(arrow_search_t *search)
{
    const arrow_t *arrow = search->arrow;
    double side[ARROW_MOST_HEAD + 1], in_head[ARROW_MOST_HEAD + 1] = {0};
    search->free_count = 0;
    for (size_t a = 0; a < arrow->head; a++)
        if (is_free(search, arrow->variables[a]))
            search->free[search->free_count++] = (uint32_t)a;
    if (search->free_count > 0) {
        eliminate_tail(search, side);
        solve_reduced(search, side);
        for (size_t a = 0; a < search->free_count; a++)
            in_head[search->free[a]] = side[a];
    }
    for (size_t j = 0; j < arrow->size; j++) {
        const double *row = arrow->products + j * arrow->head;
        if (arrow->columns[j] < arrow->head)
            search->step[j] = in_head[arrow->columns[j]];
        else if (is_free(search, j))
            search->step[j] =
                (descent_of(search, j) - vector_dot(arrow->head, row, in_head)) / arrow->diagonal[j];
        else
            search->step[j] = 0;
    }
}

/* The slope of the l1 penalty along the step, just beyond a length. */
static double kink_slope(const arrow_search_t *search, double length)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t j = 0; j < search->arrow->size - 1; j++) {
        double step = search->step[j], size = problem_factor(search->problem, j) * fabs(step);
        sum += (search->z[j] + length * step) * step >= 0 ? size : -size;
    }
    return search->problem->penalty.l1 * sum;
}

/* Goes to the lowest point along the step, which may be where a weight is zero. Returns the length. */
static double follow_step(arrow_search_t *search)
{
    size_t size = search->arrow->size;
    arrow_times(search->arrow, search->step, search->bent);
    double slope = vector_dot(size, search->slopes, search->step);
    double bend = vector_dot(size, search->bent, search->step), low = 0, high = 1;
    if (kink_slope(search, 0) == kink_slope(search, 1))
        low = 1;
    for (size_t i = 0; i < BISECTIONS && low < high; i++) {
        double middle = (low + high) / 2;
        if (slope + middle * bend + kink_slope(search, middle) < 0)
            low = middle;
        else
            high = middle;
    }
    for (size_t j = 0; j < size; j++) {
        double near = search->z[j] + low * search->step[j], far = search->z[j] + high * search->step[j];
        search->z[j] = near * far <= 0 && l1_of(search, j) > 0 ? 0 : near;
    }
    vector_add(size, low, search->bent, search->slopes);
    return low;
}

static void search_under_l1(arrow_search_t *search)
{
    bool solved = false;
    for (size_t turn = 0; turn < MOST_TURNS; turn++) {
        if (!sweep_coordinates(search) && solved)
            return;
        find_newton_step(search);
        solved = follow_step(search) >= FULL_LENGTH;
    }
}

bool arrow_minimise(const arrow_t *arrow, const problem_t *problem, const double *point,
                    const double *gradient, double *minimiser)
{
    size_t size = arrow->size, square = arrow->head * arrow->head;
    double *work = try_resize(NULL, 3 * size + 2 * square + TAIL_ROWS * arrow->head, sizeof *work, NULL);
    if (!work)
        return false;
    arrow_search_t search = {.arrow = arrow,
                             .problem = problem,
                             .point = point,
                             .gradient = gradient,
                             .z = minimiser,
                             .slopes = work,
                             .step = work + size,
                             .bent = work + 2 * size,
                             .reduced = work + 3 * size,
                             .factor = work + 3 * size + square,
                             .rows = work + 3 * size + 2 * square};
    vector_copy(size, point, minimiser);
    vector_copy(size, gradient, search.slopes);
    if (problem->penalty.l1 > 0) {
        search_under_l1(&search);
    } else {
        find_newton_step(&search);
        vector_add(size, 1, search.step, minimiser);
    }
    free(work);
    return true;
}
