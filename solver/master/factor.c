/* With a block's mass h, means m and spread S (see moments.h), B0 (w, b) = (g, t) has the solution
 *
 *     w = inverse(S) (g - m t),   b = t / h - m'w.
 *
 * Without an intercept the matrix is S + h m m'. A full block takes that term in, and a diagonal one
 * applies it by Sherman-Morrison. */
#include "solver/master/factor.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/master/lapack.h"

/* Keeps collinear columns from making S singular. It is a fraction of the diagonal, so free of units. */
static const double LEAST_RIDGE = 1e-11, RIDGE_GROWTH = 100;
enum { RIDGE_ATTEMPTS = 9 }; /* by the last, the diagonal outweighs any row of the matrix */

/* Fractions of a column's raw curvature. The first is where its spread is rounding error. Beside the second,
 * that error moves a weight by no more than a ten-millionth of the column's scale. */
static const double NO_SPREAD = 1e-20, FIRM = 1e-8;

struct factor {
    curvature_t *curvature;
    double **factors; /* for each block: Cholesky's lower triangle, or the inverted diagonal */
};

/* The gradient along a constant column is rounding error. A stiff entry keeps the weight where it is. */
static double stiff(const moments_t *block, size_t feature)
{
    double raw = moments_raw(block, feature);
    return raw > LEAST_DIAGONAL ? raw : LEAST_DIAGONAL;
}

void complete_diagonal(moments_t *block, const problem_t *problem, double inflation)
{
    block->mass = fmax(block->mass, LEAST_MASS);
    for (size_t j = 0; j < block->features; j++) {
        double spread = block->diagonal[j], l2 = problem_penalty_on(problem, j).l2;
        if (!problem->intercept)
            spread = fmax(spread, FIRM * stiff(block, j));
        else if (!moments_resolved(block, j) || spread < LEAST_DIAGONAL)
            spread = l2 > FIRM * stiff(block, j) ? 0 : stiff(block, j);
        block->diagonal[j] = inflation * spread + l2;
    }
}

/* The matrix came from a sample, which can miss a rare feature. The diagonal came from all rows.
 * From here on, `diagonal` holds what has been added to the matrix. */
static void complete_matrix(moments_t *block, const problem_t *problem)
{
    size_t features = block->features;
    double *entry = block->matrix;
    block->mass = fmax(block->mass, LEAST_MASS);
    for (size_t j = 0; j < features; entry += features - j++) {
        double measured = *entry, l2 = problem_penalty_on(problem, j).l2;
        if (moments_resolved(block, j) && *entry < block->diagonal[j] / 2)
            *entry = block->diagonal[j];
        if (problem->intercept && *entry <= NO_SPREAD * stiff(block, j) && l2 <= FIRM * stiff(block, j))
            *entry = stiff(block, j);
        *entry = fmax(*entry + l2, LEAST_DIAGONAL);
        block->diagonal[j] = fmax(*entry - measured, 0);
    }
    if (!problem->intercept && features > 0) {
        cblas_dspr(CblasColMajor, CblasLower, (int)features, block->mass, block->means, 1, block->matrix);
        vector_zero(features, block->means);
    }
}

static bool try_cholesky(moments_t *block, double ridge, double *square)
{
    size_t features = block->features;
    double *column = block->matrix;
    for (size_t j = 0; j < features; column += features - j++) {
        block->diagonal[j] += ridge * fabs(*column);
        *column += ridge * fabs(*column);
        vector_copy(features - j, column, square + j * features + j);
    }
    int size = (int)features, info = 0;
    if (size > 0)
        dpotrf_("L", &size, square, &size, &info, 1);
    return info == 0;
}

static double *cholesky(moments_t *block)
{
    double *square = try_alloc(block->features * block->features, sizeof *square, NULL);
    for (int attempt = 0; square && attempt < RIDGE_ATTEMPTS; attempt++)
        if (try_cholesky(block, LEAST_RIDGE * pow(RIDGE_GROWTH, attempt), square))
            break;
    return square;
}

static double *inverted_diagonal(const moments_t *block)
{
    double *inverse = try_alloc(block->features, sizeof *inverse, NULL);
    for (size_t j = 0; inverse && j < block->features; j++)
        inverse[j] = 1 / block->diagonal[j];
    return inverse;
}

factor_t *factor_new(curvature_t *measured, double inflation)
{
    factor_t *factor = must_alloc(1, sizeof *factor);
    factor->curvature = measured;
    factor->factors = must_alloc(measured->count, sizeof *factor->factors);
    for (size_t m = 0; m < measured->count; m++) {
        moments_t *block = &measured->blocks[m];
        if (block->matrix)
            complete_matrix(block, &measured->problem);
        else
            complete_diagonal(block, &measured->problem, inflation);
        factor->factors[m] = block->matrix ? cholesky(block) : inverted_diagonal(block);
        if (!factor->factors[m]) {
            factor_destroy(factor);
            return NULL;
        }
    }
    return factor;
}

void factor_destroy(factor_t *factor)
{
    if (!factor)
        return;
    for (size_t m = 0; m < factor->curvature->count; m++)
        free(factor->factors[m]);
    free(factor->factors);
    curvature_destroy(factor->curvature);
    free(factor);
}

const curvature_t *factor_curvature(const factor_t *factor)
{
    return factor->curvature;
}

void factor_write(const factor_t *factor, writer_t *out)
{
    const curvature_t *curvature = factor->curvature;
    put_u8(out, (uint8_t)curvature->form);
    for (const moments_t *block = curvature->blocks; block < curvature->blocks + curvature->count; block++) {
        if (block->matrix)
            put_f64s(out, block->diagonal, block->features);
        else
            moments_write(block, out);
    }
}

static void solve_diagonal(const moments_t *block, const double *inverse, bool intercept, double *w)
{
    double along = 0, length = 0;
    if (!intercept) {
#pragma omp simd reduction(+ : along, length)
        for (size_t j = 0; j < block->features; j++) {
            along += block->means[j] * inverse[j] * w[j];
            length += block->means[j] * inverse[j] * block->means[j];
        }
    }
    double pull = block->mass * along / (1 + block->mass * length);
#pragma omp simd
    for (size_t j = 0; j < block->features; j++)
        w[j] = (w[j] - pull * block->means[j]) * inverse[j];
}

static void solve_block(const moments_t *block, const double *factor, bool intercept, double *vector)
{
    size_t features = block->features;
    int size = (int)features;
    vector_add(features, -vector[features], block->means, vector);
    if (!block->matrix) {
        solve_diagonal(block, factor, intercept, vector);
    } else if (size > 0) {
        cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, size, factor, size, vector, 1);
        cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, size, factor, size, vector, 1);
    }
    if (intercept)
        vector[features] = vector[features] / block->mass - vector_dot(features, block->means, vector);
}

void factor_solve(const factor_t *factor, size_t count, double *vectors)
{
    const curvature_t *curvature = factor->curvature;
    size_t width = problem_width(&curvature->problem), size = problem_size(&curvature->problem);
    if (curvature->form == FORM_IDENTITY)
        return;
    for (size_t k = 0; k < count; k++)
        class_tree_to_contrasts(curvature->tree, width, vectors + k * size);
    for (size_t m = 0; m < curvature->count; m++)
        for (size_t k = 0; k < count; k++)
            solve_block(&curvature->blocks[m], factor->factors[m], curvature->problem.intercept,
                        vectors + k * size + class_tree_row(curvature->tree, m) * width);
    for (size_t k = 0; k < count; k++)
        class_tree_to_classes(curvature->tree, width, vectors + k * size);
}
