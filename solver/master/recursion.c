/* The master's lines of Algorithm 1. A worker has moved its centre from z to z+, and sends
 *
 *     y = grad(z+) - grad(z),   q = B s,   alpha = y's,   beta = s'q,   for s = z+ - z.
 *
 * Its matrix becomes B + y y'/alpha - q q'/beta. H is the inverse of the sum of all workers' matrices, and x
 * minimises the sum of their models. */
#include "solver/master/recursion.h"

#include <math.h>

#include "common/alloc.h"

/* beta - q'w must keep this much of beta, or cancellation has left it under six digits. */
static const double LEAST_REMAINDER = 1e-10;

typedef struct {
    const double *y, *q;
    double alpha, beta;
    double *v, *w;
    double vy, vq, qw; /* v'y, v'q and q'w */
} update_t;

bool recursion_init(recursion_t *recursion, size_t size)
{
    bool ok = true;
    *recursion = (recursion_t){.size = size, .terms = terms_new(size)};
    recursion->x = vector_try_new(size, &ok);
    recursion->pair = vector_try_new(2 * size, &ok);
    recursion->work = vector_try_new(3 * size, &ok);
    return ok;
}

void recursion_release(recursion_t *recursion)
{
    factor_destroy(recursion->start);
    terms_destroy(recursion->terms);
    free(recursion->x);
    free(recursion->pair);
    free(recursion->work);
    *recursion = (recursion_t){0};
}

void recursion_restart(recursion_t *recursion, factor_t *start, bool fold, const double *point,
                       const double *gradient)
{
    factor_destroy(recursion->start);
    recursion->start = start;
    terms_clear(recursion->terms, fold);
    recursion_centre(recursion, point, gradient);
}

void recursion_centre(recursion_t *recursion, const double *point, const double *gradient)
{
    vector_copy(recursion->size, gradient, recursion->work);
    factor_solve(recursion->start, 1, recursion->work);
    terms_apply(recursion->terms, 1, gradient, recursion->work);
    vector_subtract(recursion->size, point, recursion->work, recursion->x);
    recursion->travelled += sqrt(fabs(vector_dot(recursion->size, gradient, recursion->work)));
}

/* v = H y, and w = H q for now. One sweep over H gives both. */
static void apply_inverse(recursion_t *recursion, update_t *u)
{
    size_t size = recursion->size;
    vector_copy(2 * size, u->y, u->v);
    factor_solve(recursion->start, 2, u->v);
    terms_apply(recursion->terms, 2, u->y, u->v);
    u->vy = vector_dot(size, u->v, u->y);
    u->vq = vector_dot(size, u->v, u->q);
    u->qw = vector_dot(size, u->w, u->q) - u->vq * u->vq / (u->alpha + u->vy);
}

static bool is_safe(const update_t *u)
{
    return bfgs_pair_is_safe(u->alpha, u->beta) && u->vy > 0 && isfinite(u->alpha + u->vy) &&
           isfinite(u->qw) && u->beta - u->qw > LEAST_REMAINDER * u->beta;
}

/* Two steps of Sherman-Morrison. */
static void update_inverse(recursion_t *recursion, const update_t *u)
{
    /* U = H - v v'/(alpha + v'y) */
    terms_add(recursion->terms, -1 / (u->alpha + u->vy), u->v);
    /* w = U q */
    vector_add(recursion->size, -u->vq / (u->alpha + u->vy), u->v, u->w);
    /* H = U + w w'/(beta - q'w) */
    terms_add(recursion->terms, 1 / (u->beta - u->qw), u->w);
}

/* x -= H r, for r = r_y y + r_q q, given that H r = h_v v + h_w w. */
static void step(recursion_t *recursion, const update_t *u, double r_y, double r_q, double h_v, double h_w)
{
    size_t size = recursion->size;
    double *move = u->v;
    vector_scale(size, h_v, move);
    vector_add(size, h_w, u->w, move);
    vector_add(size, -1, move, recursion->x);
    recursion->travelled +=
        sqrt(fabs(r_y * vector_dot(size, u->y, move) + r_q * vector_dot(size, u->q, move)));
}

/* The paper computes x = H (u - g) from running sums, which cancel. With d = x - z+, the same point is
 * x - H r, where r = (1 + y'd/alpha) y - (1 + q'd/beta) q is the new gradient of the models' sum at x. */
static void move_iterate(recursion_t *recursion, const update_t *u, const double *z)
{
    size_t size = recursion->size;
    double *d = recursion->work + 2 * size;
    vector_subtract(size, recursion->x, z, d);
    double r_y = 1 + vector_dot(size, u->y, d) / u->alpha;
    double r_q = -1 - vector_dot(size, u->q, d) / u->beta;
    /* H y = (alpha v + alpha v'q w/(beta - q'w))/(alpha + v'y), and H q = beta w/(beta - q'w) */
    double h_v = r_y * u->alpha / (u->alpha + u->vy);
    double h_w = (r_q * u->beta + h_v * u->vq) / (u->beta - u->qw);
    step(recursion, u, r_y, r_q, h_v, h_w);
}

static update_t update_of(recursion_t *recursion, double alpha, double beta)
{
    return (update_t){.y = recursion->pair,
                      .q = recursion->pair + recursion->size,
                      .alpha = alpha,
                      .beta = beta,
                      .v = recursion->work,
                      .w = recursion->work + recursion->size};
}

bool recursion_learn(recursion_t *recursion, double alpha, double beta)
{
    update_t u = update_of(recursion, alpha, beta);
    apply_inverse(recursion, &u);
    if (!is_safe(&u) || !terms_reserve(recursion->terms, 2))
        return false;
    update_inverse(recursion, &u);
    return true;
}

bool recursion_update(recursion_t *recursion, const double *point, double alpha, double beta, bool learn)
{
    update_t u = update_of(recursion, alpha, beta);
    apply_inverse(recursion, &u);
    if (!learn || !is_safe(&u) || !terms_reserve(recursion->terms, 2)) {
        step(recursion, &u, 1, -1, 1, -1); /* B stays and only its centre moves, so r = y - q */
        return false;
    }
    update_inverse(recursion, &u);
    move_iterate(recursion, &u, point);
    return true;
}

double recursion_length(recursion_t *recursion, const double *from, const double *to)
{
    size_t size = recursion->size;
    double *step = recursion->work, *product = step + size;
    vector_subtract(size, to, from, step);
    curvature_times(factor_curvature(recursion->start), step, product);
    vector_subtract(size, to, from, step);
    return sqrt(fabs(vector_dot(size, step, product)));
}
