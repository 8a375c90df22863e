#include "solver/terms.h"

#include <cblas.h>

#include "common/alloc.h"
#include "solver/problem.h"

/* Long vectors are swept in stretches, so that the operands stay in cache while the list streams past. */
enum { STRETCH = 1024, MOST_OPERANDS = 2 };

/* A pair that changes the curvature by more than this factor would leave under six digits of the smaller. */
static const double WIDEST_CHANGE = 1e10;
static const double LEAST_CURVATURE = 1e-250; /* its inverse, times a square, is still finite */

typedef struct {
    double factor;
    double *vector;
    double products[MOST_OPERANDS];
} term_t;

struct terms {
    size_t size;
    bool fold;
    term_t *list;
    size_t listed, allocated; /* vectors outlive terms_clear, to be used again */
    double *matrix;           /* the lower triangle of the folded terms, or NULL */
};

terms_t *terms_new(size_t size)
{
    terms_t *terms = must_alloc(1, sizeof *terms);
    terms->size = size;
    return terms;
}

void terms_destroy(terms_t *terms)
{
    if (!terms)
        return;
    for (size_t i = 0; i < terms->allocated; i++)
        free(terms->list[i].vector);
    free(terms->list);
    free(terms->matrix);
    free(terms);
}

void terms_clear(terms_t *terms, bool fold)
{
    terms->fold = fold;
    terms->listed = 0;
    free(terms->matrix);
    terms->matrix = NULL;
}

static void fold_term(terms_t *terms, double factor, const double *vector)
{
    for (size_t j = 0; j < terms->size; j++)
        vector_add(terms->size - j, factor * vector[j], vector + j, terms->matrix + j * terms->size + j);
}

static void fold_list(terms_t *terms)
{
    terms->matrix = try_alloc(terms->size * terms->size, sizeof(double), NULL);
    if (!terms->matrix)
        return; /* the list gives the same products */
    for (size_t i = 0; i < terms->listed; i++)
        fold_term(terms, terms->list[i].factor, terms->list[i].vector);
    terms->listed = 0;
}

bool terms_reserve(terms_t *terms, size_t count)
{
    while (!terms->matrix && terms->allocated < terms->listed + count) {
        term_t *list = try_resize(terms->list, terms->allocated + 1, sizeof *list, NULL);
        if (!list)
            return false;
        terms->list = list;
        list[terms->allocated].vector = try_resize(NULL, terms->size, sizeof(double), NULL);
        if (!list[terms->allocated].vector)
            return false;
        terms->allocated++;
    }
    return true;
}

void terms_add(terms_t *terms, double factor, const double *vector)
{
    if (terms->fold && !terms->matrix && terms->listed >= terms->size / 4)
        fold_list(terms);
    if (terms->matrix) {
        fold_term(terms, factor, vector);
        return;
    }
    term_t *term = &terms->list[terms->listed++];
    term->factor = factor;
    vector_copy(terms->size, vector, term->vector);
}

size_t terms_listed(const terms_t *terms)
{
    return terms->listed;
}

const double *terms_at(const terms_t *terms, size_t position, double *factor)
{
    *factor = terms->list[position].factor;
    return terms->list[position].vector;
}

static void apply_list(terms_t *terms, size_t count, const double *vectors, double *sums)
{
    size_t size = terms->size;
    term_t *end = terms->list + terms->listed;
    for (term_t *term = terms->list; term < end; term++)
        vector_zero(MOST_OPERANDS, term->products);
    for (size_t at = 0; at < size; at += STRETCH)
        for (term_t *term = terms->list; term < end; term++)
            for (size_t k = 0; k < count; k++)
                term->products[k] +=
                    vector_dot(min_size(STRETCH, size - at), term->vector + at, vectors + k * size + at);
    for (size_t at = 0; at < size; at += STRETCH)
        for (term_t *term = terms->list; term < end; term++)
            for (size_t k = 0; k < count; k++)
                vector_add(min_size(STRETCH, size - at), term->factor * term->products[k], term->vector + at,
                           sums + k * size + at);
}

void terms_apply(terms_t *terms, size_t count, const double *vectors, double *sums)
{
    size_t size = terms->size;
    if (terms->listed > 0)
        apply_list(terms, count, vectors, sums);
    for (size_t k = 0; terms->matrix && k < count; k++)
        cblas_dsymv(CblasColMajor, CblasLower, (int)size, 1, terms->matrix, (int)size, vectors + k * size, 1,
                    1, sums + k * size, 1);
}

bool bfgs_pair_is_safe(double alpha, double beta)
{
    return beta > LEAST_CURVATURE && alpha > beta / WIDEST_CHANGE && beta > alpha / WIDEST_CHANGE;
}
