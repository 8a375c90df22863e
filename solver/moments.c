#include "solver/moments.h"

#include <stdlib.h>

/* A spread is a difference of two sums. Below this fraction of them, it has under four digits left. */
static const double LEAST_RESOLVED_SPREAD = 1e-12;

bool moments_init(moments_t *moments, size_t features, bool matrix)
{
    bool ok = true;
    *moments = (moments_t){.features = features};
    moments->means = vector_try_new(features, &ok);
    moments->diagonal = vector_try_new(features, &ok);
    moments->matrix = matrix ? vector_try_new(triangle_size(features), &ok) : NULL;
    return ok;
}

void moments_clear(moments_t *moments)
{
    moments->mass = 0;
    vector_zero(moments->features, moments->means);
    vector_zero(moments->features, moments->diagonal);
    if (moments->matrix)
        vector_zero(triangle_size(moments->features), moments->matrix);
}

void moments_release(moments_t *moments)
{
    free(moments->means);
    free(moments->diagonal);
    free(moments->matrix);
    *moments = (moments_t){0};
}

void moments_write(const moments_t *moments, writer_t *out)
{
    put_f64(out, moments->mass);
    put_f64s(out, moments->means, moments->features);
    put_f64s(out, moments->diagonal, moments->features);
    if (moments->matrix)
        put_f64s(out, moments->matrix, triangle_size(moments->features));
}

void moments_read(moments_t *moments, reader_t *in)
{
    moments->mass = get_finite(in);
    get_vector(in, moments->features, moments->means);
    get_vector(in, moments->features, moments->diagonal);
    if (moments->matrix)
        get_vector(in, triangle_size(moments->features), moments->matrix);
    in->failed |= moments->mass < 0;
    for (size_t j = 0; j < moments->features; j++)
        in->failed |= moments->diagonal[j] < 0;
}

void moments_select(const moments_t *whole, const size_t *features, moments_t *part)
{
    double *entry = part->matrix;
    part->mass = whole->mass;
    for (size_t j = 0; j < part->features; j++) {
        size_t column = triangle_size(whole->features) - triangle_size(whole->features - features[j]);
        part->means[j] = whole->means[features[j]];
        part->diagonal[j] = whole->diagonal[features[j]];
        for (size_t i = j; entry && i < part->features; i++)
            *entry++ = whole->matrix[column + features[i] - features[j]];
    }
}

/* S += S_part + between * d d', where d is the difference of the means. */
static void merge_matrix(moments_t *sum, const moments_t *part, double between)
{
    size_t features = sum->features;
    const double *ours = sum->means, *theirs = part->means;
    for (size_t j = 0, column = 0; j < features; column += features - ++j) {
        double factor = between * (theirs[j] - ours[j]);
#pragma omp simd
        for (size_t i = j; i < features; i++)
            sum->matrix[column + i] += part->matrix[column + i] + factor * (theirs[i] - ours[i]);
    }
}

void moments_merge(moments_t *sum, const moments_t *part)
{
    if (!(part->mass > 0))
        return;
    double fraction = part->mass / (sum->mass + part->mass), between = sum->mass * fraction;
    if (sum->matrix)
        merge_matrix(sum, part, between);
    for (size_t j = 0; j < sum->features; j++) {
        double apart = part->means[j] - sum->means[j];
        sum->diagonal[j] += part->diagonal[j] + between * apart * apart;
        sum->means[j] += fraction * apart;
    }
    sum->mass += part->mass;
}

double moments_raw(const moments_t *moments, size_t feature)
{
    return moments->diagonal[feature] + moments->mass * moments->means[feature] * moments->means[feature];
}

bool moments_resolved(const moments_t *moments, size_t feature)
{
    return moments->diagonal[feature] > LEAST_RESOLVED_SPREAD * moments_raw(moments, feature);
}
