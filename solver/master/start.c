#include "solver/master/start.h"

#include <math.h>

#include "solver/class_tree.h"

static const double LARGEST_EXPONENT = 700; /* exp overflows soon after */

void start_place(const problem_t *problem, bool centred, const double *given, double *point)
{
    size_t width = problem_width(problem), size = problem_size(problem);
    vector_copy(size, given, point);
    for (size_t k = 0; !problem->intercept && k < problem->outputs; k++)
        point[k * width + problem->features] = 0;
    if (problem->outputs > 1 && centred) {
        class_tree_t *tree = class_tree_new(problem->outputs, NULL);
        class_tree_to_contrasts(tree, width, point);
        class_tree_to_classes(tree, width, point);
        class_tree_destroy(tree);
    }
    if (!vector_is_finite(size, point))
        vector_zero(size, point);
}

double start_intercept(const problem_t *problem, const schema_t *schema, const census_t *total)
{
    double mass = census_mass(total, ROWS_ALL);
    if (!problem->intercept)
        return 0;
    if (problem->loss->link != &log_link)
        return isfinite(total->offset_sum / mass) ? 0 - total->offset_sum / mass : 0;
    double level = fmax(-LARGEST_EXPONENT, fmin(log(total->target_sum / mass), LARGEST_EXPONENT));
    return schema_has_offset(schema) ? level - (total->log_exposure_sum - log(mass)) : level;
}

void start_at_mean(const problem_t *problem, const schema_t *schema, const census_t *total, double *point)
{
    size_t size = problem_size(problem);
    if (vector_dot(size, point, point) == 0)
        point[size - 1] = start_intercept(problem, schema, total);
}
