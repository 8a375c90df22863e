#include "solver/expansion.h"

#include "common/alloc.h"
#include "solver/moments.h"

double expansion_bytes(const problem_t *problem, size_t derived)
{
    double width = (double)problem_width(problem), size = (double)problem_size(problem),
           extra = (double)derived;
    double pairs = (double)expansion_pair_count(problem->outputs) * width * (width + 1) / 2;
    return (TOTAL_COUNT + 2 * (size + width + extra) + pairs + (size + extra) * extra) * sizeof(double);
}

bool expansion_init(expansion_t *expansion, const problem_t *problem, size_t derived)
{
    size_t width = problem_width(problem), size = problem_size(problem);
    *expansion = (expansion_t){.width = width, .outputs = problem->outputs, .derived = derived};
    expansion->count = (size_t)expansion_bytes(problem, derived) / sizeof(double);
    expansion->numbers = try_alloc(expansion->count, sizeof(double), NULL);
    if (!expansion->numbers)
        return false;
    expansion->totals = expansion->numbers;
    expansion->gradient = expansion->totals + TOTAL_COUNT;
    expansion->kept_gradient = expansion->gradient + size;
    expansion->plain_sums = expansion->kept_gradient + size + derived;
    expansion->plain_squares = expansion->plain_sums + width;
    expansion->plain_derived = expansion->plain_squares + width;
    expansion->pairs = expansion->plain_derived + derived;
    expansion->cross = expansion->pairs + expansion_pair_count(problem->outputs) * triangle_size(width);
    expansion->inner = expansion->cross + size * derived;
    return true;
}

void expansion_release(expansion_t *expansion)
{
    free(expansion->numbers);
    *expansion = (expansion_t){0};
}

static double pair_entry(const expansion_t *expansion, size_t a, size_t b, size_t at)
{
    size_t pair = triangle_size(max_size(a, b) - 1) + min_size(a, b);
    return expansion->pairs[pair * triangle_size(expansion->width) + at];
}

/* A row's curvature under softmax is the sum over pairs of classes of p_a p_b (e_a - e_b)(e_a - e_b)'. */
static double coordinates_entry(const expansion_t *expansion, size_t first, size_t second)
{
    size_t width = expansion->width, a = first / width, b = second / width;
    size_t row = max_size(first % width, second % width), column = min_size(first % width, second % width);
    size_t at = triangle_size(width) - triangle_size(width - column) + row - column;
    if (expansion->outputs == 1)
        return expansion->pairs[at];
    if (a != b)
        return -pair_entry(expansion, a, b, at);
    double sum = 0;
    for (size_t other = 0; other < expansion->outputs; other++)
        sum += other == a ? 0 : pair_entry(expansion, a, other, at);
    return sum;
}

double expansion_entry(const expansion_t *expansion, size_t a, size_t b)
{
    size_t width = expansion->width, size = width * expansion->outputs;
    size_t low = min_size(a, b), high = max_size(a, b);
    if (high < size)
        return coordinates_entry(expansion, low, high);
    if (low < size)
        return expansion
            ->cross[(low % width * expansion->outputs + low / width) * expansion->derived + high - size];
    return expansion->inner[(low - size) * expansion->derived + high - size];
}
