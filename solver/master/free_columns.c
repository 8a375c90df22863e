/* Cholesky's method on the columns' correlations, one column at a time. Indicators go first: the levels of a
 * text column add up to the intercept, and a sum of indicators is either exact or far from it. Any other
 * column that is nearly a sum may hide a direction that matters. */
#include "solver/master/free_columns.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/commands.h"

static const double CONSTANT = 1e-26;   /* of a mean's square: a variance that its rounding could make */
static const double INDICATOR = 1e-9;   /* how closely the mean square of zeros and ones equals their mean */
static const double LEAST_PIVOT = 1e-9; /* of a column's variance; six digits of it are then right */
static const double SUM_NOISE = 100;    /* slope errors that the slope along an exact sum may reach */
static const double SUM_ROUNDING = 1e-10; /* the same, as a part of the other slopes' size */

typedef struct {
    uint32_t feature;
    double mean, square; /* the second is about the mean, or about zero without an intercept */
    double raw;          /* about zero */
} free_column_t;

struct free_columns {
    size_t count, rank;
    free_column_t *at; /* the first `rank` are independent, and the rest are sums of them */
    double *lower;     /* by rows of `count`: each column's parts along the independent ones */
};

bool feature_is_constant(const moments_t *moments, size_t feature)
{
    return moments->diagonal[feature] <= CONSTANT * moments_raw(moments, feature);
}

static bool is_indicator(const moments_t *moments, size_t a)
{
    double sum = moments->mass * moments->means[a];
    return fabs(moments_raw(moments, a) - sum) <= INDICATOR * sum;
}

static double product(const moments_t *moments, bool intercept, size_t a, size_t b)
{
    size_t low = min_size(a, b), count = moments->features;
    double centred =
        moments->matrix[triangle_size(count) - triangle_size(count - low) + max_size(a, b) - low];
    if (feature_is_constant(moments, a) || feature_is_constant(moments, b))
        centred = 0;
    return centred / moments->mass + (intercept ? 0 : moments->means[a] * moments->means[b]);
}

static void solve_lower(const free_columns_t *columns, double *vector)
{
    if (columns->rank > 0)
        cblas_dtrsv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, (int)columns->rank, columns->lower,
                    (int)columns->count, vector, 1);
}

typedef struct {
    free_columns_t *columns;
    const feature_list_t *listed;
    const moments_t *moments;
    bool intercept;
    size_t sums; /* found so far, which fill the places from the end */
    size_t independent[MOST_FREE_COLUMNS];
} factoring_t;

/* False if the column is nearly a sum of others, but maybe not exactly. */
static bool add_column(factoring_t *work, size_t a)
{
    free_columns_t *columns = work->columns;
    const moments_t *moments = work->moments;
    double square = product(moments, work->intercept, a, a), parts[MOST_FREE_COLUMNS];
    for (size_t i = 0; i < columns->rank; i++)
        parts[i] = product(moments, work->intercept, a, work->independent[i]);
    solve_lower(columns, parts);
    double pivot = square - vector_dot(columns->rank, parts, parts);
    bool is_sum = !(pivot > LEAST_PIVOT * square);
    size_t place = is_sum ? columns->count - ++work->sums : columns->rank;
    columns->at[place] = (free_column_t){work->listed->at[a], work->intercept ? moments->means[a] : 0, square,
                                         moments_raw(moments, a) / moments->mass};
    vector_copy(columns->rank, parts, columns->lower + place * columns->count);
    if (is_sum)
        return is_indicator(moments, a) || feature_is_constant(moments, a);
    columns->lower[place * columns->count + place] = sqrt(pivot);
    work->independent[columns->rank++] = a;
    return true;
}

bool free_columns_new(const feature_list_t *listed, const moments_t *moments, bool intercept,
                      free_columns_t **result)
{
    free_columns_t *columns = must_alloc(1, sizeof *columns);
    columns->count = listed->count;
    columns->at = must_alloc(listed->count, sizeof *columns->at);
    columns->lower = try_alloc(listed->count * listed->count, sizeof *columns->lower, NULL);
    bool ok = columns->lower != NULL, clear = ok && moments->mass > 0;
    factoring_t work = {columns, listed, moments, intercept, .sums = 0};
    for (int indicators = 1; indicators >= 0; indicators--)
        for (size_t a = 0; clear && a < listed->count; a++)
            if (is_indicator(moments, a) == indicators)
                clear = add_column(&work, a);
    *result = clear ? columns : NULL;
    if (!clear)
        free_columns_destroy(columns);
    return ok;
}

void free_columns_destroy(free_columns_t *columns)
{
    if (!columns)
        return;
    free(columns->at);
    free(columns->lower);
    free(columns);
}

bool free_columns_explain(const free_columns_t *columns, size_t feature)
{
    for (size_t i = columns->rank; i < columns->count; i++)
        if (columns->at[i].feature == feature)
            return true;
    return false;
}

/* The least ratio of a column's curvature to its plain square. */
static double least_curvature(const free_columns_t *columns, const moments_t *scales, double least_mass)
{
    double least = least_mass;
    for (const free_column_t *column = columns->at; column < columns->at + columns->rank; column++) {
        bool centred = column->mean != 0 && moments_resolved(scales, column->feature);
        double ratio = centred ? scales->diagonal[column->feature] / column->square
                               : moments_raw(scales, column->feature) / column->raw;
        least = fmin(least, ratio * least_mass / scales->mass);
    }
    return least;
}

double free_columns_imbalance(const free_columns_t *columns, const moments_t *scales, double least_mass,
                              const double *gradient, double slope_noise)
{
    double slopes[MOST_FREE_COLUMNS], noises[MOST_FREE_COLUMNS] = {0}, t = gradient[scales->features],
                                      noise = 0;
    for (size_t i = 0; i < columns->count; i++) {
        const free_column_t *column = &columns->at[i];
        slopes[i] = gradient[column->feature] - column->mean * t;
        noises[i] = slope_noise * sqrt(moments_raw(scales, column->feature));
    }
    solve_lower(columns, slopes);
    for (size_t i = 0; i < columns->rank; i++)
        noise += pow(noises[i] / columns->lower[i * (columns->count + 1)], 2);
    double length = sqrt(t * t + vector_dot(columns->rank, slopes, slopes));
    for (size_t i = columns->rank; i < columns->count; i++) {
        double rest = slopes[i] - vector_dot(columns->rank, columns->lower + i * columns->count, slopes);
        double size = sqrt(columns->at[i].raw);
        if (!(fabs(rest) <= SUM_NOISE * (noises[i] + sqrt(noise) * size) + SUM_ROUNDING * length * size))
            return INFINITY;
    }
    return pow(length + sqrt(noise), 2) / least_curvature(columns, scales, least_mass);
}
