#include "solver/master/flat_directions.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "solver/master/notes.h"

/* A direction was fitted to be flat under the curvature's weights, so it is a little less so under plain
 * ones. */
static const double DUPLICATE_MARGIN = 1e3;

/* Of a direction's largest term, those that are named. A duplicate's true terms can differ widely, as a
 * duration does from two timestamps, but are far above its rounding. Elsewhere only the leading ones say
 * much. */
static const double DUPLICATE_TERM = 1e-10, LEADING_TERM = 0.3;

/* Of a duplicate's length, what its weights must have. One with less is the rounding left of an earlier one.
 */
static const double LEAST_WEIGHTS = 1e-9;

struct flat_directions {
    problem_t problem;
    size_t size, count;
    double *raw,
        *spread;        /* for each coordinate: the root mean square of its column, about zero and its mean */
    double *duplicates; /* `count` of them, orthonormal under `inner` */
    double *work;
    bool *marks; /* the features to be named */
};

static double inner(const flat_directions_t *flat, const double *x, const double *y)
{
    size_t width = problem_width(&flat->problem);
    double sum = 0;
    for (size_t at = 0; at < flat->size; at += width)
        for (size_t j = 0; j < flat->problem.features; j++)
            sum += (x[at + j] * flat->raw[j]) * (y[at + j] * flat->raw[j]);
    return sum;
}

/* Under softmax, adding the same to every class changes no loss. l1 has its own view of what to add. */
static void centre_classes(const flat_directions_t *flat, bool despite_l1, double *point)
{
    size_t width = problem_width(&flat->problem), outputs = flat->problem.outputs;
    for (size_t j = 0; outputs > 1 && j < width; j++) {
        if (!despite_l1 && problem_penalty_on(&flat->problem, j).l1 > 0)
            continue;
        double mean = 0;
        for (size_t k = 0; k < outputs; k++)
            mean += point[k * width + j] / (double)outputs;
        for (size_t k = 0; k < outputs; k++)
            point[k * width + j] -= mean;
    }
}

/* Twice, since once leaves rounding in proportion to what it takes away. */
static void remove_duplicates(const flat_directions_t *flat, double *point)
{
    for (int round = 0; round < 2; round++)
        for (size_t d = 0; d < flat->count; d++) {
            const double *duplicate = flat->duplicates + d * flat->size;
            vector_add(flat->size, -inner(flat, duplicate, point), duplicate, point);
        }
}

static void measure_columns(flat_directions_t *flat, const expansion_t *expansion)
{
    for (size_t a = 0; a < flat->size; a++) {
        double square = fmax(expansion->plain_squares[a % expansion->width], 0);
        double mean = flat->problem.intercept ? expansion->plain_sums[a % expansion->width] : 0;
        flat->raw[a] = sqrt(square);
        flat->spread[a] = sqrt(fmax(square - mean * mean, 0));
    }
}

static bool is_duplicate(const flat_directions_t *flat, const exact_factor_t *factor, size_t derived)
{
    double rounding = direction_rounding(flat->size, factor->basis->directions + derived * flat->size,
                                         flat->raw, flat->spread);
    return sqrt(factor->expansion->plain_derived[derived]) <= DUPLICATE_MARGIN * rounding;
}

static double largest_term(const flat_directions_t *flat, const double *direction, const double *scales)
{
    double largest = 0;
    for (size_t a = 0; a < flat->size; a++)
        largest = fmax(largest, fabs(direction[a]) * scales[a]);
    return largest;
}

static bool is_free(const flat_directions_t *flat, size_t coordinate)
{
    return penalty_is_none(problem_penalty_on(&flat->problem, coordinate));
}

/* Clears a direction's rounding from the weights that have a penalty. False if it has more than that there.
 */
static bool confine_to_free(const flat_directions_t *flat, double *direction)
{
    double least = DUPLICATE_TERM * largest_term(flat, direction, flat->raw);
    for (size_t a = 0; a < flat->size; a++) {
        if (is_free(flat, a))
            continue;
        if (fabs(direction[a]) * flat->raw[a] > least)
            return false;
        direction[a] = 0;
    }
    return true;
}

static void add_duplicate(flat_directions_t *flat, const double *direction)
{
    double *added = flat->duplicates + flat->count * flat->size;
    vector_copy(flat->size, direction, added);
    centre_classes(flat, true, added);
    if (flat->problem.has_free_weights && !confine_to_free(flat, added))
        return;
    remove_duplicates(flat, added);
    double length = sqrt(inner(flat, added, added));
    if (!(length > LEAST_WEIGHTS * largest_term(flat, direction, flat->raw)))
        return;
    vector_scale(flat->size, 1 / length, added);
    flat->count++;
}

flat_directions_t *flat_directions_new(const exact_factor_t *factor)
{
    const basis_t *basis = factor->basis;
    double *numbers = try_alloc((3 + basis->derived) * basis->size, sizeof *numbers, NULL);
    bool *marks = numbers ? try_alloc(factor->problem->features, sizeof *marks, NULL) : NULL;
    if (!marks) {
        free(numbers);
        return NULL;
    }
    flat_directions_t *flat = must_alloc(1, sizeof *flat);
    *flat = (flat_directions_t){.problem = *factor->problem,
                                .size = basis->size,
                                .marks = marks,
                                .raw = numbers,
                                .spread = numbers + basis->size,
                                .work = numbers + 2 * basis->size,
                                .duplicates = numbers + 3 * basis->size};
    measure_columns(flat, factor->expansion);
    for (size_t d = 0; d < basis->derived; d++)
        if (factor->flat[basis->coordinates[d]] && is_duplicate(flat, factor, d))
            add_duplicate(flat, basis->directions + d * basis->size);
    return flat;
}

void flat_directions_destroy(flat_directions_t *flat)
{
    if (!flat)
        return;
    free(flat->raw);
    free(flat->marks);
    free(flat);
}

static bool leaves_weights_free(const problem_t *problem)
{
    return penalty_is_none(problem->penalty) || problem->has_free_weights;
}

/* A penalty has its own view of where the weights are least. */
void flat_directions_settle(flat_directions_t *flat, double *point)
{
    const problem_t *problem = &flat->problem;
    centre_classes(flat, false, point);
    if (!leaves_weights_free(problem))
        return;
    remove_duplicates(flat, point);
    for (size_t a = 0; a < flat->size; a++)
        point[a] = flat->raw[a] > 0 ? point[a] : 0;
}

static void mark_terms(const flat_directions_t *flat, const double *direction, const double *scales,
                       double fraction)
{
    size_t width = problem_width(&flat->problem);
    double least = fraction * largest_term(flat, direction, scales);
    for (size_t a = 0; a < flat->size; a++)
        if (a % width < flat->problem.features && fabs(direction[a]) * scales[a] > least)
            flat->marks[a % width] = true;
}

static void mark_unbounded(flat_directions_t *flat, const exact_factor_t *factor)
{
    const basis_t *basis = factor->basis;
    size_t width = problem_width(&flat->problem);
    for (size_t a = 0; a < flat->size; a++)
        if (a % width < flat->problem.features && flat->raw[a] > 0 && is_free(flat, a) &&
            expansion_entry(factor->expansion, a, a) == 0)
            flat->marks[a % width] = true;
    for (size_t d = 0; d < basis->derived; d++) {
        if (!factor->flat[basis->coordinates[d]] || is_duplicate(flat, factor, d))
            continue;
        vector_copy(flat->size, basis->directions + d * flat->size, flat->work);
        flat_directions_settle(flat, flat->work);
        mark_terms(flat, flat->work, flat->spread, LEADING_TERM);
    }
}

/* It clears the marks. */
static char *name_marked(flat_directions_t *flat, const schema_t *schema)
{
    char *names = notes_list_features(schema, flat->marks);
    memset(flat->marks, 0, flat->problem.features * sizeof *flat->marks);
    return names;
}

void flat_directions_note(flat_directions_t *flat, const exact_factor_t *factor, const schema_t *schema,
                          fit_report_t *report)
{
    for (size_t d = 0; d < flat->count; d++)
        mark_terms(flat, flat->duplicates + d * flat->size, flat->raw, DUPLICATE_TERM);
    char *names = name_marked(flat, schema);
    if (names)
        notes_add(report,
                  "some columns are sums of others, so the rows do not fix their weights and the smallest "
                  "were taken: %s",
                  names);
    free(names);
    if (leaves_weights_free(&flat->problem) && flat->problem.loss->slope_range == SLOPES_OF_A_MEAN)
        mark_unbounded(flat, factor);
    names = name_marked(flat, schema);
    if (names)
        notes_add(report,
                  "some weights have no finite optimum, since they predict their rows perfectly; set l2 "
                  "above 0 to bound them: %s",
                  names);
    free(names);
}

char *flat_directions_name_largest(flat_directions_t *flat, const schema_t *schema, const double *point)
{
    vector_copy(flat->size, point, flat->work);
    for (size_t a = flat->problem.features; a < flat->size; a += problem_width(&flat->problem))
        flat->work[a] = 0;
    mark_terms(flat, flat->work, flat->raw, LEADING_TERM * LEADING_TERM);
    return name_marked(flat, schema);
}
