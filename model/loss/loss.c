#include "model/loss/loss.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"

ISA_DECLARE(loss_kernel_t, logistic);
ISA_DECLARE(loss_kernel_t, softmax);
ISA_DECLARE(loss_kernel_t, squared);
ISA_DECLARE(loss_kernel_t, poisson);
ISA_DECLARE(loss_kernel_t, squared_hinge);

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
     .slope_range = SLOPES_UNBOUNDED},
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

const loss_t *loss_of_schema(const schema_t *schema)
{
    return loss_find(schema_label_domain(schema).loss);
}

label_domain_t loss_label_domain(const char *name)
{
    const loss_t *loss = loss_find(name);
    return loss ? (label_domain_t){loss->name, .target = loss->target} : (label_domain_t){0};
}
