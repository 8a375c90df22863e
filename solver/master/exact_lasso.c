/* With the Hessian as M'M and the gradient as M'u, the step d from the point w minimises
 *
 *     |M d + u|^2 / 2 + l1 |w + d|_1.
 *
 * This is the active-set method of Osborne, Presnell and Turlach. The *active* weights have fixed signs s and
 * the others are zero. Rotations keep the active columns of M as a triangle R, so the condition of the
 * columns is never squared. With b for u plus the inactive columns' part of M d, the best active steps are
 *
 *     R d = -(b + h),   where R'h = l1 s.
 *
 * A weight that would cross zero on the way there stops the move and leaves. Once there, the inactive weight
 * whose slope most outweighs l1 enters. */
#include "solver/master/exact_lasso.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/master/lapack.h"

/* A flat direction gets this many times its rounding as its length. The step along it is then limited by the
 * weights that reach zero, and yet rounding in the slopes moves it little. */
static const double FLAT_LENGTH = 4, LEAST_LENGTH = 1e-100;
static const double TIE = 1e-11;   /* a slope within this fraction of l1 is equal to it but for rounding */
enum { MOST_MOVES_A_WEIGHT = 10 }; /* a weight seldom enters more than twice, unless rounding makes a cycle */

typedef struct {
    size_t coordinate;
    double weight, step, l1;
    double sign; /* 0 if it has no l1, and it is then always active */
    bool barred; /* it entered and at once had to leave, so its excess slope is rounding */
} lasso_column_t;

typedef struct {
    const problem_t *problem;
    size_t size, active;
    lasso_column_t *columns;
    double *matrix; /* M, b and u, by columns, all rotated alike */
    double *b, *u;
    double *target, *residual, *work;
} lasso_t;

static double *column_at(const lasso_t *lasso, size_t position)
{
    return lasso->matrix + position * lasso->size;
}

/* The factor's own columns, which are M times the directions of the basis. */
static void fill_directions(const lasso_t *lasso, const exact_factor_t *factor)
{
    for (size_t i = 0; i < lasso->size; i++) {
        size_t a = factor->order[i];
        double *column = column_at(lasso, a);
        if (i >= factor->live)
            column[i] = fmax(FLAT_LENGTH * factor->rounding[a], LEAST_LENGTH);
        for (size_t j = 0; i < factor->live && j <= i; j++)
            column[j] = factor->lower[j * factor->live + i] * factor->length[a];
    }
    exact_factor_whiten(factor, lasso->u);
}

/* Takes the plain coordinates' columns out of each derived direction's. What is left is M_S T, for the
 * replaced coordinates' columns M_S and their part T of the directions. `sides` is that, transposed, and
 * `parts` is T'. */
static void isolate_replaced(const lasso_t *lasso, const basis_t *basis, double *parts, double *sides)
{
    size_t size = lasso->size, derived = basis->derived;
    for (size_t d = 0; d < derived; d++) {
        double *rest = lasso->work, *left = lasso->target;
        vector_copy(size, basis->directions + d * size, rest);
        for (size_t e = 0; e < derived; e++) {
            parts[e * derived + d] = rest[basis->coordinates[e]];
            rest[basis->coordinates[e]] = 0;
        }
        vector_copy(size, column_at(lasso, basis->coordinates[d]), left);
        cblas_dgemv(CblasColMajor, CblasNoTrans, (int)size, (int)size, -1, lasso->matrix, (int)size, rest, 1,
                    1, left, 1);
        cblas_dcopy((int)size, left, 1, sides + d, (int)derived);
    }
}

static bool return_to_coordinates(const lasso_t *lasso, const basis_t *basis)
{
    int derived = (int)basis->derived, size = (int)lasso->size, info = 0;
    if (derived == 0)
        return true;
    int *pivots = try_alloc(basis->derived, sizeof *pivots, NULL);
    bool ok = pivots != NULL;
    double *parts = vector_try_new(basis->derived * (basis->derived + lasso->size), &ok);
    if (ok) {
        double *sides = parts + basis->derived * basis->derived;
        isolate_replaced(lasso, basis, parts, sides);
        dgesv_(&derived, &size, parts, &derived, pivots, sides, &derived, &info);
        for (size_t d = 0; d < basis->derived; d++)
            cblas_dcopy(size, sides + d, derived, column_at(lasso, basis->coordinates[d]), 1);
        lasso->u[0] = info == 0 ? lasso->u[0] : NAN;
    }
    free(pivots);
    free(parts);
    return ok;
}

/* Under softmax, the factor left out the first class. Its columns are minus the sum of the others', and its
 * rows are free for the shift of all classes, which only the penalty feels. Its intercept stays put. */
static void add_first_class(const lasso_t *lasso, const exact_factor_t *factor, const double *point)
{
    const problem_t *problem = lasso->problem;
    size_t width = problem_width(problem);
    for (size_t i = factor->live; problem->outputs > 1 && i < lasso->size; i++) {
        size_t j = factor->order[i];
        if (j >= problem->features)
            continue;
        double stiffness = problem_penalty_on(problem, j).l2 / (double)problem->outputs;
        double length = fmax(sqrt(stiffness), stiffness > 0 ? 0 : column_at(lasso, j)[i]);
        for (size_t a = j + width; a < lasso->size; a += width)
            vector_add(lasso->size, -1, column_at(lasso, a), column_at(lasso, j));
        for (size_t a = j; a < lasso->size; a += width) {
            column_at(lasso, a)[i] = length;
            lasso->u[i] += stiffness * point[a] / length;
        }
    }
}

static void swap_columns(lasso_t *lasso, size_t a, size_t b)
{
    lasso_column_t held = lasso->columns[a];
    lasso->columns[a] = lasso->columns[b];
    lasso->columns[b] = held;
    cblas_dswap((int)lasso->size, column_at(lasso, a), 1, column_at(lasso, b), 1);
}

static void enter(lasso_t *lasso, size_t position, double sign)
{
    size_t k = lasso->active++;
    swap_columns(lasso, k, position);
    lasso->columns[k].sign = sign;
    vector_add(lasso->size, -lasso->columns[k].step, column_at(lasso, k), lasso->b);
    int rows = (int)(lasso->size - k), later = rows + 1, stride = (int)lasso->size, one = 1;
    double *below = column_at(lasso, k) + k, diagonal = *below, scale;
    dlarfg_(&rows, &diagonal, below + 1, &one, &scale);
    *below = 1;
    dlarf_("L", &rows, &later, below, &one, &scale, below + lasso->size, &stride, lasso->work, 1);
    vector_zero(lasso->size - k, below);
    *below = diagonal;
}

static void leave(lasso_t *lasso, size_t position)
{
    lasso->columns[position].step = -lasso->columns[position].weight;
    vector_add(lasso->size, lasso->columns[position].step, column_at(lasso, position), lasso->b);
    lasso->active--;
    for (size_t k = position; k < lasso->active; k++) {
        swap_columns(lasso, k, k + 1);
        double *entries = column_at(lasso, k) + k, length = hypot(entries[0], entries[1]);
        if (length > 0)
            cblas_drot((int)(lasso->size + 2 - k), entries, (int)lasso->size, entries + 1, (int)lasso->size,
                       entries[0] / length, entries[1] / length);
        entries[1] = 0;
    }
}

static void solve_active(const lasso_t *lasso, enum CBLAS_TRANSPOSE side, double *vector)
{
    if (lasso->active > 0)
        cblas_dtrsv(CblasColMajor, CblasUpper, side, CblasNonUnit, (int)lasso->active, lasso->matrix,
                    (int)lasso->size, vector, 1);
}

/* The best active steps, and M d + u there. */
static void find_target(const lasso_t *lasso)
{
    vector_copy(lasso->size, lasso->b, lasso->residual);
    for (size_t k = 0; k < lasso->active; k++)
        lasso->residual[k] = -lasso->columns[k].l1 * lasso->columns[k].sign;
    solve_active(lasso, CblasTrans, lasso->residual);
    vector_subtract(lasso->active, lasso->residual, lasso->b, lasso->target);
    solve_active(lasso, CblasNoTrans, lasso->target);
}

/* True if it got there. Otherwise a weight has left. */
static bool move_to_target(lasso_t *lasso)
{
    size_t blocker = lasso->active;
    double fraction = 1;
    for (size_t k = 0; k < lasso->active; k++) {
        const lasso_column_t *column = &lasso->columns[k];
        double now = fmax(column->sign * (column->weight + column->step), 0);
        double then = column->sign * (column->weight + lasso->target[k]);
        if (then < 0 && now / (now - then) <= fraction) {
            fraction = now / (now - then);
            blocker = k;
        }
    }
    for (size_t k = 0; k < lasso->active; k++)
        lasso->columns[k].step = (1 - fraction) * lasso->columns[k].step + fraction * lasso->target[k];
    if (blocker == lasso->active)
        return true;
    lasso->columns[blocker].barred = fraction == 0 && blocker + 1 == lasso->active;
    leave(lasso, blocker);
    return false;
}

static double slope_at(const lasso_t *lasso, size_t position)
{
    return vector_dot(lasso->size, column_at(lasso, position), lasso->residual);
}

/* The weight that would lower the model most enters. False if none would. */
static bool enter_best(lasso_t *lasso)
{
    size_t best = lasso->size, rest = lasso->size - lasso->active;
    double best_gain = 0;
    for (size_t k = lasso->active; k < lasso->size; k++) {
        double l1 = lasso->columns[k].l1, excess = fabs(slope_at(lasso, k)) - l1;
        if (lasso->columns[k].barred || !(excess > TIE * l1))
            continue;
        double gain = excess / cblas_dnrm2((int)rest, column_at(lasso, k) + lasso->active, 1);
        best = gain > best_gain ? k : best;
        best_gain = fmax(gain, best_gain);
    }
    if (best < lasso->size)
        enter(lasso, best, slope_at(lasso, best) > 0 ? -1 : 1);
    return best < lasso->size;
}

/* The intercepts, the free weights and those in use start out active, with no step. The first class's
 * intercept enters last of them, so that the rows which hold the columns' offsets are mixed with no others.
 */
static void begin(lasso_t *lasso, const double *point)
{
    const problem_t *problem = lasso->problem;
    vector_copy(lasso->size, lasso->u, lasso->b);
    for (size_t a = 0; a < lasso->size; a++)
        lasso->columns[a] =
            (lasso_column_t){.coordinate = a, .weight = point[a], .l1 = problem_penalty_on(problem, a).l1};
    for (size_t k = problem->outputs; k-- > 0;) {
        size_t position = lasso->active;
        while (lasso->columns[position].coordinate != k * problem_width(problem) + problem->features)
            position++;
        enter(lasso, position, 0);
    }
    for (size_t k = lasso->active; k < lasso->size; k++)
        if (lasso->columns[k].l1 == 0)
            enter(lasso, k, 0);
    for (size_t k = lasso->active; k < lasso->size; k++)
        if (lasso->columns[k].weight != 0)
            enter(lasso, k, copysign(1, lasso->columns[k].weight));
}

/* At the optimum the fall is |M d|^2 / 2 plus, for each weight, l1 |w| + slope w. No term is negative. */
static double model_fall(const lasso_t *lasso)
{
    vector_subtract(lasso->size, lasso->residual, lasso->u, lasso->work);
    double fall = vector_dot(lasso->size, lasso->work, lasso->work) / 2;
    for (size_t k = 0; k < lasso->size; k++) {
        const lasso_column_t *column = &lasso->columns[k];
        if (k >= lasso->active)
            fall += fabs(column->l1 * fabs(column->weight) + slope_at(lasso, k) * column->weight);
        else if (column->sign != 0)
            fall += column->l1 * (fabs(column->weight) - column->sign * column->weight);
    }
    return fall;
}

static lasso_outcome_t search(lasso_t *lasso, const double *point, double *step)
{
    bool optimal = false;
    begin(lasso, point);
    for (size_t move = 0; !optimal && move < MOST_MOVES_A_WEIGHT * lasso->size; move++) {
        find_target(lasso);
        optimal = move_to_target(lasso) && !enter_best(lasso);
    }
    for (size_t k = 0; k < lasso->size; k++)
        step[lasso->columns[k].coordinate] = lasso->columns[k].step;
    return (lasso_outcome_t){model_fall(lasso), optimal};
}

bool exact_lasso_step(const exact_factor_t *factor, const double *point, double *step,
                      lasso_outcome_t *outcome)
{
    size_t size = factor->basis->size;
    lasso_t lasso = {
        .problem = factor->problem, .size = size, .columns = try_alloc(size, sizeof(lasso_column_t), NULL)};
    bool ok = lasso.columns != NULL;
    lasso.matrix = vector_try_new(size * (size + 2), &ok);
    lasso.target = vector_try_new(3 * size + 2, &ok);
    if (ok) {
        lasso.b = column_at(&lasso, size);
        lasso.u = column_at(&lasso, size + 1);
        lasso.residual = lasso.target + size;
        lasso.work = lasso.residual + size;
        fill_directions(&lasso, factor);
        ok = return_to_coordinates(&lasso, factor->basis);
    }
    if (ok) {
        add_first_class(&lasso, factor, point);
        *outcome = search(&lasso, point, step);
    }
    free(lasso.columns);
    free(lasso.matrix);
    free(lasso.target);
    return ok;
}
