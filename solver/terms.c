#include "solver/terms.h"

#include <cblas.h>

#include "common/alloc.h"
#include "common/isa.h"
#include "solver/problem.h"
#include "solver/rank_one.h"

ISA_DECLARE(rank_one_kernels_t, rank_one_table);

enum { FOLDED_TOGETHER = 32 }; /* terms, for one sweep over the matrix */

/* A pair that changes the curvature by more than this factor would leave under six digits of the smaller. */
static const double WIDEST_CHANGE = 1e10;
static const double LEAST_CURVATURE = 1e-250; /* its inverse, times a square, is still finite */

typedef struct {
    double factor;
    double *vector;
} term_t;

struct terms {
    size_t size;
    bool fold;
    const rank_one_kernels_t *kernels;
    term_t *list;
    size_t listed, allocated; /* vectors outlive terms_clear, to be used again */
    double *matrix;           /* the lower triangle of the folded terms, or NULL */
};

terms_t *terms_new(size_t size)
{
    static const rank_one_kernels_t *const variants[ISA_COUNT] = ISA_VARIANTS(rank_one_table);
    terms_t *terms = must_alloc(1, sizeof *terms);
    terms->kernels = variants[isa_best()];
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

/* The sum of f v v' is A B' + B A', where the vectors are A's columns, and B's times f / 2. */
static void fold_batch(terms_t *terms, size_t count, double *room)
{
    size_t size = terms->size;
    double *plain = room, *scaled = room + count * size;
    terms->listed -= count;
    for (size_t i = 0; i < count; i++) {
        const term_t *term = &terms->list[terms->listed + i];
        vector_copy(size, term->vector, plain + i * size);
        vector_copy(size, term->vector, scaled + i * size);
        vector_scale(size, term->factor / 2, scaled + i * size);
    }
    cblas_dsyr2k(CblasColMajor, CblasLower, CblasNoTrans, (int)size, (int)count, 1, plain, (int)size, scaled,
                 (int)size, 1, terms->matrix, (int)size);
}

/* Without memory, the list stays, and gives the same products. */
static void fold_list(terms_t *terms)
{
    size_t size = terms->size, batch = min_size(FOLDED_TOGETHER, terms->listed);
    double *room = try_resize(NULL, 2 * batch * size, sizeof *room, NULL);
    if (room && !terms->matrix)
        terms->matrix = try_alloc(size * size, sizeof(double), NULL);
    while (room && terms->matrix && terms->listed > 0)
        fold_batch(terms, min_size(batch, terms->listed), room);
    free(room);
}

bool terms_reserve(terms_t *terms, size_t count)
{
    while (terms->allocated < terms->listed + count) {
        term_t *list = try_resize(terms->list, terms->allocated + 1, sizeof *list, NULL);
        if (!list)
            return false;
        terms->list = list;
        list[terms->allocated].vector = try_aligned(terms->size, sizeof(double), NULL);
        if (!list[terms->allocated].vector)
            return false;
        terms->allocated++;
    }
    return true;
}

void terms_add(terms_t *terms, double factor, const double *vector)
{
    size_t most = terms->matrix ? min_size(FOLDED_TOGETHER, terms->size / 2) : terms->size / 2;
    if (terms->fold && terms->listed >= most)
        fold_list(terms);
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

/* A last group that is not full repeats its last vector, with no factor. */
static void apply_list(const terms_t *terms, size_t count, const double *vectors, double *sums)
{
    for (size_t first = 0; first < terms->listed; first += RANK_ONE_GROUP) {
        rank_one_group_t group = {.size = terms->size};
        for (size_t i = 0; i < RANK_ONE_GROUP; i++) {
            const term_t *term = &terms->list[min_size(first + i, terms->listed - 1)];
            group.vectors[i] = term->vector;
            group.factors[i] = first + i < terms->listed ? term->factor : 0;
        }
        terms->kernels->apply(&group, count, vectors, sums);
    }
}

void terms_apply(terms_t *terms, size_t count, const double *vectors, double *sums)
{
    size_t size = terms->size;
    apply_list(terms, count, vectors, sums);
    for (size_t k = 0; terms->matrix && k < count; k++)
        cblas_dsymv(CblasColMajor, CblasLower, (int)size, 1, terms->matrix, (int)size, vectors + k * size, 1,
                    1, sums + k * size, 1);
}

bool bfgs_pair_is_safe(double alpha, double beta)
{
    return beta > LEAST_CURVATURE && alpha > beta / WIDEST_CHANGE && beta > alpha / WIDEST_CHANGE;
}
