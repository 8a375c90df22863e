#include "solver/master/ordered_factor.h"

#include <cblas.h>
#include <math.h>

#include "solver/master/exact_factor.h"
#include "solver/master/lapack.h"

static const double USABLE_PIVOT = 1e-10; /* of a column's squared length; less may be the sums' rounding */

/* How far a remainder's terms may outweigh it, in squares. Sums over millions of rows have 11 good digits,
 * which leaves a standard error 6. */
static const double MOST_CANCELLATION = 1e5;

enum { BLOCK_ROWS = 48 }; /* of the factor, between two updates of all that is left */

static size_t coordinate_of(const ordered_factor_t *factor, size_t variable)
{
    return layout_coordinate(&factor->sums->layout, variable);
}

static void measure_columns(ordered_factor_t *factor)
{
    const information_t *sums = factor->sums;
    const information_layout_t *layout = &sums->layout;
    for (size_t v = 0; v < factor->count; v++) {
        size_t first = v - v % layout->per_class, a = coordinate_of(factor, v);
        double square = information_entry(sums, v, v), sum = information_entry(sums, v, first);
        double mass = layout->intercept ? information_entry(sums, first, first) : 0;
        factor->raw[a] = sqrt(fmax(square, 0));
        factor->spread[a] = mass > 0 ? sqrt(fmax(square - sum / mass * sum, 0)) : factor->raw[a];
    }
    for (size_t t = 0; t < layout->tail; t++) {
        size_t a = layout->tail_first + t;
        factor->raw[a] = factor->spread[a] = sqrt(fmax(sums->diagonal[t], 0));
        for (size_t c = t * layout->head; ordered_factor_has_tail(factor, t) && c < (t + 1) * layout->head;
             c++)
            factor->regressions[c] = sums->cross[c] / sums->diagonal[t];
    }
}

/* NULL unless a derived direction stands for the variable. */
static const double *direction_of(const ordered_factor_t *factor, size_t variable)
{
    size_t column = factor->columns[variable];
    return column < factor->count
               ? NULL
               : factor->basis->directions + (column - factor->count) * factor->basis->size;
}

static void choose_column(ordered_factor_t *factor, size_t v, const bool *held)
{
    size_t a = coordinate_of(factor, v);
    ptrdiff_t derived = factor->raw[a] > 0 && !held[a] ? basis_find(factor->basis, a) : -1;
    factor->columns[v] = derived < 0 ? v : factor->count + (size_t)derived;
    factor->rounding[v] =
        derived < 0
            ? direction_rounding(1, &(double){1}, factor->raw + a, factor->spread + a)
            : direction_rounding(factor->basis->size, direction_of(factor, v), factor->raw, factor->spread);
    double square = information_entry(factor->sums, factor->columns[v], factor->columns[v]);
    factor->units[v] = square > 0 ? 1 / sqrt(square) : 1;
    if (held[a])
        factor->states[v] = VARIABLE_HELD;
    else
        factor->states[v] = square > 0 ? VARIABLE_FIRM : VARIABLE_FLAT;
}

static double scale_of(const ordered_factor_t *factor, size_t variable)
{
    return ordered_factor_has(factor, variable) ? factor->units[variable] : 0;
}

/* The head's block less what the tail explains. `work` has room for the tail times the variables. */
static void fill_matrix(ordered_factor_t *factor, double *work)
{
    const information_t *sums = factor->sums;
    size_t count = factor->count, tail = sums->layout.tail;
    for (size_t b = 0; b < count; b++)
        for (size_t a = 0; a <= b; a++)
            factor->inverse[b * count + a] = information_entry(sums, factor->columns[a], factor->columns[b]) *
                                             scale_of(factor, a) * scale_of(factor, b);
    for (size_t t = 0; t < tail; t++)
        for (size_t v = 0; v < count; v++)
            work[t * count + v] = factor->regressions[t * sums->layout.head + factor->columns[v]] *
                                  factor->raw[sums->layout.tail_first + t] * scale_of(factor, v);
    if (tail > 0)
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasNoTrans, (int)count, (int)tail, -1, work, (int)count, 1,
                    factor->inverse, (int)count);
}

static variable_state_t judge_pivot(const ordered_factor_t *factor, size_t v, double pivot)
{
    if (!ordered_factor_has(factor, v))
        return factor->states[v];
    if (sqrt(fmax(pivot, USABLE_PIVOT)) <= factor->rounding[v] * factor->units[v])
        return VARIABLE_FLAT;
    return pivot >= USABLE_PIVOT ? VARIABLE_FIRM : VARIABLE_LOST;
}

/* A variable that is left out keeps its column, and has the identity's row. */
static void factor_row(ordered_factor_t *factor, size_t block, size_t v)
{
    int stride = (int)factor->count, left = (int)(factor->count - v);
    double *row = factor->inverse + v * factor->count + v, *above = row - (v - block);
    if (v > block)
        cblas_dgemv(CblasColMajor, CblasTrans, (int)(v - block), left, -1, above, stride, above, 1, 1, row,
                    stride);
    factor->states[v] = judge_pivot(factor, v, *row);
    bool kept = ordered_factor_has(factor, v);
    double scale = kept ? 1 / sqrt(*row) : 0;
    for (size_t b = 0; b < (size_t)left; b++)
        row[b * factor->count] *= scale;
    if (!kept)
        *row = 1;
}

static void decompose(ordered_factor_t *factor)
{
    size_t count = factor->count;
    int size = (int)count, info = 0;
    for (size_t block = 0; block < count; block += BLOCK_ROWS) {
        size_t end = min_size(block + BLOCK_ROWS, count);
        for (size_t v = block; v < end; v++)
            factor_row(factor, block, v);
        if (end < count)
            cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, (int)(count - end), BLOCK_ROWS, -1,
                        factor->inverse + end * count + block, size, 1, factor->inverse + end * count + end,
                        size);
    }
    dtrtri_("U", "N", &size, factor->inverse, &size, &info, 1, 1);
}

static bool is_out(const ordered_factor_t *factor, size_t variable)
{
    return factor->states[variable] >= VARIABLE_FLAT;
}

/* A direction that holds much of a flat one would seem to have more rounding than it has. */
static bool is_tangled(const ordered_factor_t *factor, size_t variable)
{
    const information_layout_t *layout = &factor->sums->layout;
    const double *direction = direction_of(factor, variable);
    for (size_t v = 0; direction && v < variable; v++)
        if (is_out(factor, v) && direction[coordinate_of(factor, v)] != 0)
            return true;
    for (size_t t = 0; direction && t < layout->tail; t++)
        if (!ordered_factor_has_tail(factor, t) && direction[layout->tail_first + t] != 0)
            return true;
    return false;
}

static void judge_variables(ordered_factor_t *factor, const bool *held)
{
    const information_layout_t *layout = &factor->sums->layout;
    factor->resolved = true;
    for (size_t v = 0; v < factor->count; v++) {
        const double *amounts = factor->inverse + v * factor->count;
        if (factor->states[v] == VARIABLE_FIRM && !(vector_dot(v + 1, amounts, amounts) <= MOST_CANCELLATION))
            factor->states[v] = VARIABLE_WEAK;
        factor->flats += factor->states[v] == VARIABLE_FLAT;
        factor->resolved &=
            (factor->states[v] == VARIABLE_FIRM || is_out(factor, v)) && !is_tangled(factor, v);
    }
    for (size_t t = 0; t < layout->tail; t++)
        factor->flats += !ordered_factor_has_tail(factor, t) && !held[layout->tail_first + t];
}

bool ordered_factor_init(ordered_factor_t *factor, const information_t *sums, const basis_t *basis,
                         const bool *held)
{
    size_t count = sums->layout.base, tail = sums->layout.tail;
    *factor = (ordered_factor_t){.sums = sums, .basis = basis, .count = count};
    factor->columns = try_alloc(count, sizeof *factor->columns, NULL);
    factor->states = try_alloc(count, sizeof *factor->states, NULL);
    bool ok = factor->columns && factor->states;
    factor->units = vector_try_new(2 * (count + basis->size), &ok);
    factor->regressions = vector_try_new(tail * sums->layout.head, &ok);
    factor->inverse = vector_try_new(count * count, &ok);
    double *work = vector_try_new(tail * count, &ok);
    if (!ok)
        return false;
    factor->rounding = factor->units + count;
    factor->raw = factor->rounding + count;
    factor->spread = factor->raw + basis->size;
    measure_columns(factor);
    for (size_t v = 0; v < count; v++)
        choose_column(factor, v, held);
    if (count > 0) {
        fill_matrix(factor, work);
        decompose(factor);
    }
    judge_variables(factor, held);
    free(work);
    return true;
}

void ordered_factor_release(ordered_factor_t *factor)
{
    free(factor->columns);
    free(factor->states);
    free(factor->units);
    free(factor->regressions);
    free(factor->inverse);
    *factor = (ordered_factor_t){0};
}

void ordered_factor_spread(const ordered_factor_t *factor, const double *amounts, size_t count,
                           double *by_column)
{
    size_t head = factor->sums->layout.head;
    vector_zero(count * head, by_column);
    for (size_t i = 0; i < count; i++)
        for (size_t v = 0; v < factor->count; v++)
            by_column[i * head + factor->columns[v]] = amounts[i * factor->count + v] * factor->units[v];
}

void ordered_factor_combine(const ordered_factor_t *factor, const double *by_column, size_t count,
                            double *points)
{
    const information_layout_t *layout = &factor->sums->layout;
    const basis_t *basis = factor->basis;
    int head = (int)layout->head, size = (int)basis->size;
    vector_zero(count * basis->size, points);
    for (size_t v = 0; v < factor->count; v++)
        cblas_dcopy((int)count, by_column + v, head, points + coordinate_of(factor, v), size);
    if (basis->derived > 0)
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, size, (int)count, (int)basis->derived, 1,
                    basis->directions, size, by_column + factor->count, head, 1, points, size);
    if (layout->tail > 0 && head > 0)
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)layout->tail, (int)count, head, -1,
                    factor->regressions, head, by_column, head, 1, points + layout->tail_first, size);
}

bool ordered_factor_remainder(const ordered_factor_t *factor, size_t variable, double *point)
{
    size_t head = factor->sums->layout.head;
    bool ok = true;
    double *by_column = vector_try_new(head, &ok);
    if (!ok)
        return false;
    ordered_factor_spread(factor, factor->inverse + variable * factor->count, 1, by_column);
    vector_scale(head, 1 / by_column[factor->columns[variable]], by_column);
    by_column[factor->columns[variable]] = 1;
    ordered_factor_combine(factor, by_column, 1, point);
    free(by_column);
    return true;
}

static void times_inverse(const ordered_factor_t *factor, enum CBLAS_TRANSPOSE side, double *amounts)
{
    int count = (int)factor->count;
    if (count > 0)
        cblas_dtrmv(CblasColMajor, CblasUpper, side, CblasNonUnit, count, factor->inverse, count, amounts, 1);
    for (size_t v = 0; v < factor->count; v++)
        amounts[v] = ordered_factor_has(factor, v) ? amounts[v] : 0;
}

bool ordered_factor_step(const ordered_factor_t *factor, double *step, double *decrement)
{
    const information_t *sums = factor->sums;
    size_t head = sums->layout.head, tail = sums->layout.tail;
    const double *tail_slopes = sums->gradient + head;
    bool ok = true;
    double *by_column = vector_try_new(head + factor->count, &ok);
    if (!ok)
        return false;
    double *amounts = by_column + head;
    vector_copy(head, sums->gradient, by_column);
    for (size_t t = 0; t < tail; t++)
        vector_add(head, -tail_slopes[t], factor->regressions + t * head, by_column);
    for (size_t v = 0; v < factor->count; v++)
        amounts[v] = -by_column[factor->columns[v]] * scale_of(factor, v);
    times_inverse(factor, CblasTrans, amounts);
    *decrement = vector_dot(factor->count, amounts, amounts);
    times_inverse(factor, CblasNoTrans, amounts);
    ordered_factor_spread(factor, amounts, 1, by_column);
    ordered_factor_combine(factor, by_column, 1, step);
    for (size_t t = 0; t < tail; t++) {
        double own = ordered_factor_has_tail(factor, t) ? tail_slopes[t] / sums->diagonal[t] : 0;
        step[sums->layout.tail_first + t] -= own;
        *decrement += own * tail_slopes[t];
    }
    free(by_column);
    return true;
}

/* `refined` has the earlier variables' directions, and none of those is tangled. */
static void untangle(const ordered_factor_t *factor, size_t variable, const basis_t *refined,
                     double *direction)
{
    const information_layout_t *layout = &factor->sums->layout;
    for (size_t v = 0; v < variable; v++) {
        size_t a = coordinate_of(factor, v);
        if (!is_out(factor, v) || direction[a] == 0)
            continue;
        ptrdiff_t derived = basis_find(refined, a);
        if (derived >= 0)
            vector_add(refined->size, -direction[a], refined->directions + (size_t)derived * refined->size,
                       direction);
        direction[a] = 0;
    }
    for (size_t t = 0; t < layout->tail; t++)
        if (!ordered_factor_has_tail(factor, t))
            direction[layout->tail_first + t] = 0;
}

bool ordered_factor_refine(const ordered_factor_t *factor, basis_t *refined)
{
    *refined = (basis_t){.size = factor->basis->size};
    bool ok = true;
    double *direction = vector_try_new(refined->size, &ok);
    for (size_t v = 0; ok && v < factor->count; v++) {
        size_t a = coordinate_of(factor, v);
        bool is_plain = factor->states[v] == VARIABLE_FIRM && !direction_of(factor, v);
        if (is_plain || factor->states[v] == VARIABLE_HELD || factor->raw[a] == 0)
            continue;
        ok = ordered_factor_remainder(factor, v, direction);
        untangle(factor, v, refined, direction);
        ok = ok && (!vector_is_finite(refined->size, direction) || basis_replace(refined, a, direction));
    }
    free(direction);
    return ok;
}
