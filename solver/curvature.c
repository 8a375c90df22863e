#include "solver/curvature.h"

#include <cblas.h>

#include "common/alloc.h"

static curvature_t *with_tree(const problem_t *problem, curvature_form_t form, class_tree_t *tree)
{
    curvature_t *curvature = must_alloc(1, sizeof *curvature);
    *curvature = (curvature_t){.problem = *problem, .form = form, .tree = tree};
    curvature->count = form == FORM_IDENTITY ? 0 : contrast_count(problem->outputs);
    curvature->blocks = must_alloc(curvature->count, sizeof *curvature->blocks);
    for (size_t m = 0; m < curvature->count; m++)
        if (!moments_init(&curvature->blocks[m], problem->features, form == FORM_FULL)) {
            curvature_destroy(curvature);
            return NULL;
        }
    return curvature;
}

curvature_t *curvature_new(const problem_t *problem, curvature_form_t form, const double *confusion)
{
    return with_tree(problem, form, class_tree_new(problem->outputs, confusion));
}

curvature_t *curvature_select(const curvature_t *whole, const size_t *features, size_t count)
{
    problem_t problem = whole->problem;
    problem.features = count;
    curvature_t *part = with_tree(&problem, whole->form, class_tree_copy(whole->tree));
    for (size_t m = 0; part && m < part->count; m++)
        moments_select(&whole->blocks[m], features, &part->blocks[m]);
    return part;
}

void curvature_destroy(curvature_t *curvature)
{
    if (!curvature)
        return;
    for (size_t m = 0; m < curvature->count; m++)
        moments_release(&curvature->blocks[m]);
    free(curvature->blocks);
    class_tree_destroy(curvature->tree);
    free(curvature);
}

double curvature_bytes(const problem_t *problem, curvature_form_t form)
{
    if (form == FORM_IDENTITY)
        return 0;
    size_t block = 1 + 2 * problem->features + (form == FORM_FULL ? triangle_size(problem->features) : 0);
    return (double)contrast_count(problem->outputs) * (double)block * sizeof(double);
}

void curvature_write_shape(const curvature_t *curvature, writer_t *out)
{
    put_u8(out, (uint8_t)curvature->form);
    class_tree_write(curvature->tree, out);
}

curvature_t *curvature_read_shape(const problem_t *problem, double memory, reader_t *in)
{
    curvature_form_t form = get_u8(in);
    in->failed |= (form != FORM_DIAGONAL && form != FORM_FULL) || curvature_bytes(problem, form) > memory;
    class_tree_t *tree = in->failed ? NULL : class_tree_read(problem->outputs, in);
    return tree ? with_tree(problem, form, tree) : NULL;
}

void curvature_write_blocks(const curvature_t *curvature, writer_t *out)
{
    for (size_t m = 0; m < curvature->count; m++)
        moments_write(&curvature->blocks[m], out);
}

void curvature_read_blocks(curvature_t *curvature, reader_t *in)
{
    for (size_t m = 0; m < curvature->count; m++)
        moments_read(&curvature->blocks[m], in);
}

static void block_times(const moments_t *block, bool intercept, const double *vector, double *product)
{
    size_t features = block->features;
    double pull = block->mass * (vector[features] + vector_dot(features, block->means, vector));
    if (block->matrix) {
        vector_zero(features, product);
        cblas_dspmv(CblasColMajor, CblasLower, (int)features, 1, block->matrix, vector, 1, 1, product, 1);
    } else {
#pragma omp simd
        for (size_t j = 0; j < features; j++)
            product[j] = block->diagonal[j] * vector[j];
    }
    vector_add(features, pull, block->means, product);
    product[features] = intercept ? pull : 0;
}

void curvature_times(const curvature_t *curvature, double *vector, double *product)
{
    const problem_t *problem = &curvature->problem;
    size_t width = problem_width(problem);
    if (curvature->form == FORM_IDENTITY) {
        vector_copy(problem_size(problem), vector, product);
        return;
    }
    vector_zero(width, product);
    class_tree_to_contrasts(curvature->tree, width, vector);
    for (size_t m = 0; m < curvature->count; m++) {
        size_t at = class_tree_row(curvature->tree, m) * width;
        block_times(&curvature->blocks[m], problem->intercept, vector + at, product + at);
    }
    class_tree_to_classes(curvature->tree, width, product);
}
