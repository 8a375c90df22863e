#include "solver/cluster_sums.h"

#include <cblas.h>

enum { PANEL_CLUSTERS = 128 }; /* enough for BLAS to reach its speed */

bool cluster_gradient_init(cluster_gradient_t *gradient, size_t columns)
{
    *gradient = (cluster_gradient_t){.touched = try_alloc(columns, sizeof(uint32_t), NULL),
                                     .is_touched = try_alloc(columns, sizeof(bool), NULL),
                                     .values = try_alloc(columns, sizeof(double), NULL)};
    return gradient->touched && gradient->is_touched && gradient->values;
}

void cluster_gradient_release(cluster_gradient_t *gradient)
{
    free(gradient->touched);
    free(gradient->is_touched);
    free(gradient->values);
    *gradient = (cluster_gradient_t){0};
}

void cluster_gradient_clear(cluster_gradient_t *gradient)
{
    for (size_t i = 0; i < gradient->count; i++) {
        gradient->is_touched[gradient->touched[i]] = false;
        gradient->values[gradient->touched[i]] = 0;
    }
    gradient->count = 0;
}

void cluster_gradient_write(const cluster_gradient_t *gradient, writer_t *out)
{
    put_u32(out, (uint32_t)gradient->count);
    for (size_t i = 0; i < gradient->count; i++) {
        put_u32(out, gradient->touched[i]);
        put_f64(out, gradient->values[gradient->touched[i]]);
    }
}

void cluster_gradient_read(cluster_gradient_t *gradient, size_t columns, reader_t *in)
{
    size_t count = get_u32(in);
    in->failed |= count > columns;
    for (size_t i = 0; i < count && !in->failed; i++) {
        size_t column = get_u32(in);
        double value = get_finite(in);
        in->failed |= column >= columns;
        if (gradient && !in->failed)
            cluster_gradient_add(gradient, column, value);
    }
}

bool cluster_squares_init(cluster_squares_t *squares, information_t *sums, const double *regressions)
{
    *squares = (cluster_squares_t){.sums = sums, .regressions = regressions};
    squares->panel = try_alloc(PANEL_CLUSTERS * sums->layout.head, sizeof(double), NULL);
    return squares->panel != NULL;
}

static void flush(cluster_squares_t *squares)
{
    int head = (int)squares->sums->layout.head;
    if (head > 0)
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasNoTrans, head, (int)squares->waiting, 1, squares->panel,
                    head, 1, squares->sums->square, head);
    squares->waiting = 0;
}

void cluster_squares_add(cluster_squares_t *squares, const cluster_gradient_t *gradient)
{
    information_t *sums = squares->sums;
    size_t head = sums->layout.head;
    const uint32_t *end = gradient->touched + gradient->count;
    double *rest = squares->panel + squares->waiting++ * head;
    vector_copy(head, gradient->values, rest);
    for (const uint32_t *column = gradient->touched; column < end; column++)
        if (*column >= head)
            vector_add(head, -gradient->values[*column], squares->regressions + (*column - head) * head,
                       rest);
    for (const uint32_t *column = gradient->touched; column < end; column++) {
        double value = gradient->values[*column];
        if (*column < head)
            continue;
        sums->diagonal[*column - head] += value * value;
        vector_add(head, value, rest, sums->cross + (*column - head) * head);
    }
    if (squares->waiting == PANEL_CLUSTERS)
        flush(squares);
}

void cluster_squares_finish(cluster_squares_t *squares)
{
    if (squares->waiting > 0)
        flush(squares);
    free(squares->panel);
    *squares = (cluster_squares_t){0};
}
