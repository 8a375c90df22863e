#include "solver/moments.h"

#include <cblas.h>

#include "common/alloc.h"

void moments_init(moments_t *moments, size_t features, bool matrix)
{
    *moments = (moments_t){
        .features = features,
        .means = vector_new(features),
        .diagonal = vector_new(features),
        .matrix = matrix ? vector_new(triangle_size(features)) : NULL,
    };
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

void moments_merge(moments_t *sum, const moments_t *part)
{
    if (!(part->mass > 0))
        return;
    size_t features = sum->features;
    double fraction = part->mass / (sum->mass + part->mass), between = sum->mass * fraction;
    double *apart = vector_new(features);
    vector_subtract(features, part->means, sum->means, apart);
    for (size_t j = 0; j < features; j++) {
        sum->diagonal[j] += part->diagonal[j] + between * apart[j] * apart[j];
        sum->means[j] += fraction * apart[j];
    }
    if (sum->matrix) {
        vector_add(triangle_size(features), 1, part->matrix, sum->matrix);
        cblas_dspr(CblasColMajor, CblasLower, (int)features, between, apart, 1, sum->matrix);
    }
    sum->mass += part->mass;
    free(apart);
}

double moments_raw(const moments_t *moments, size_t feature)
{
    return moments->diagonal[feature] + moments->mass * moments->means[feature] * moments->means[feature];
}

bool moments_resolved(const moments_t *moments, size_t feature)
{
    return moments->diagonal[feature] > 1e-12 * moments_raw(moments, feature);
}
