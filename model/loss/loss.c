#include "model/loss/loss.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"

ISA_DECLARE(loss_kernel_t, logistic);
ISA_DECLARE(loss_kernel_t, softmax);
ISA_DECLARE(loss_kernel_t, squared);
ISA_DECLARE(loss_kernel_t, poisson);
ISA_DECLARE(loss_kernel_t, squared_hinge);
ISA_DECLARE(loss_kernel_t, gamma);
ISA_DECLARE(loss_kernel_t, tweedie);
ISA_DECLARE(loss_kernel_t, negative_binomial);

/* Positions are wire codes, so a new row goes last. */
static const loss_t losses[] = {
    {.name = "logistic",
     .target = TARGET_BINARY,
     .link = &logit_link,
     .probabilities = true,
     .curvature = 0.25,
     .mistake_cost = M_LN2,
     .liblinear_solver = "L2R_LR",
     .kernels = ISA_VARIANTS(logistic),
     .slope_range = SLOPES_OF_A_MEAN},
    {.name = "softmax",
     .target = TARGET_CLASSES,
     .link = &logit_link,
     .probabilities = true,
     .curvature = 0.5,
     .mistake_cost = M_LN2,
     .liblinear_solver = "L2R_LR",
     .kernels = ISA_VARIANTS(softmax),
     .slope_range = SLOPES_OF_A_MEAN},
    {.name = "squared",
     .target = TARGET_REAL,
     .link = &identity_link,
     .curvature = 1,
     .liblinear_solver = "L2R_L2LOSS_SVR",
     .kernels = ISA_VARIANTS(squared),
     .slope_range = SLOPES_UNBOUNDED,
     .has_dispersion = true},
    {.name = "poisson",
     .target = TARGET_COUNT,
     .link = &log_link,
     .curvature = 1,
     .reports_deviance = true,
     .kernels = ISA_VARIANTS(poisson),
     .slope_range = SLOPES_OF_A_MEAN},
    {.name = "squared-hinge",
     .target = TARGET_BINARY,
     .link = &identity_link,
     .curvature = 2,
     .mistake_cost = 1,
     .liblinear_solver = "L2R_L2LOSS_SVC",
     .kernels = ISA_VARIANTS(squared_hinge),
     .slope_range = SLOPES_OF_ONE_SIGN},
    {.name = "gamma",
     .target = TARGET_POSITIVE,
     .link = &log_link,
     .curvature = 1,
     .reports_deviance = true,
     .kernels = ISA_VARIANTS(gamma),
     .slope_range = SLOPES_OF_A_MEAN,
     .has_dispersion = true,
     .recent = true},
    {.name = "tweedie",
     .target = TARGET_COUNT,
     .link = &log_link,
     .curvature = 1,
     .reports_deviance = true,
     .kernels = ISA_VARIANTS(tweedie),
     .slope_range = SLOPES_OF_A_MEAN,
     .shape = SHAPE_POWER,
     .has_dispersion = true,
     .recent = true},
    {.name = "negative-binomial",
     .target = TARGET_COUNT,
     .link = &log_link,
     .curvature = 1,
     .reports_deviance = true,
     .kernels = ISA_VARIANTS(negative_binomial),
     .slope_range = SLOPES_OF_A_MEAN,
     .shape = SHAPE_THETA,
     .recent = true},
    /* With trials. Only a schema leads here, since the name finds the first row. */
    {.name = "logistic",
     .target = TARGET_SHARE,
     .link = &share_link,
     .curvature = 0.25,
     .mistake_cost = M_LN2,
     .reports_deviance = true,
     .kernels = ISA_VARIANTS(logistic),
     .slope_range = SLOPES_OF_A_MEAN,
     .recent = true},
};

const loss_t *loss_at(size_t position)
{
    return position < COUNT_OF(losses) ? &losses[position] : NULL;
}

const loss_t *loss_find(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(losses); i++)
        if (strcmp(losses[i].name, name) == 0)
            return &losses[i];
    return NULL;
}

size_t loss_position(const loss_t *loss)
{
    return (size_t)(loss - losses);
}

static const loss_t *find_for_target(const char *name, target_kind_t target)
{
    for (size_t i = 0; i < COUNT_OF(losses); i++)
        if (losses[i].target == target && strcmp(losses[i].name, name) == 0)
            return &losses[i];
    return NULL;
}

const loss_t *loss_of_schema(const schema_t *schema)
{
    label_domain_t labels = schema_label_domain(schema);
    return find_for_target(labels.loss, labels.target);
}

label_domain_t loss_label_domain(const char *name)
{
    const loss_t *loss = loss_find(name);
    if (!loss)
        return (label_domain_t){0};
    return (label_domain_t){loss->name, loss->target, find_for_target(name, TARGET_SHARE) != NULL,
                            loss->recent};
}

double loss_evaluate(const loss_t *loss, double shape, isa_t isa, loss_batch_t batch)
{
    double scores[LOSS_BATCH];
    if (batch.offsets) {
#pragma omp simd
        for (size_t i = 0; i < batch.rows; i++)
            scores[i] = batch.scores[i] + batch.offsets[i];
        batch.scores = scores;
    }
    batch.shape = shape;
    return loss->kernels[isa]->evaluate(&batch);
}

bool loss_can_fade(const loss_t *loss, double target)
{
    if (loss->target == TARGET_SHARE)
        return target == 0 || target == 1;
    return loss_has_classes(loss) || (loss->target == TARGET_COUNT && target == 0);
}

/* Outside these powers, the loss is not convex under the log link, or refuses zeros. */
bool loss_takes_shape(const loss_t *loss, double shape)
{
    if (loss->shape == SHAPE_POWER)
        return shape >= 1 && shape < 2;
    return loss->shape == SHAPE_THETA ? shape >= LEAST_THETA && shape <= MOST_THETA : shape == 0;
}

const char *loss_shape_name(const loss_t *loss)
{
    static const char *const names[] = {[SHAPE_POWER] = "power", [SHAPE_THETA] = "theta"};
    return names[loss->shape];
}
