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

void start_at_mean(const problem_t *problem, const census_t *total, double *point)
{
    size_t size = problem_size(problem);
    if (problem->loss->target != TARGET_COUNT || !problem->intercept || vector_dot(size, point, point) != 0)
        return;
    double mean = total->target_sum / census_mass(total, ROWS_ALL);
    point[size - 1] = fmax(-LARGEST_EXPONENT, fmin(log(mean), LARGEST_EXPONENT));
}
