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
    {"logistic", TARGET_BINARY, true, 0.25, M_LN2, ISA_VARIANTS(logistic)},
    {"softmax", TARGET_CLASSES, true, 0.5, M_LN2, ISA_VARIANTS(softmax)},
    {"squared", TARGET_REAL, false, 1, 0, ISA_VARIANTS(squared)},
    {"poisson", TARGET_COUNT, false, 1, 0, ISA_VARIANTS(poisson)},
    {"squared-hinge", TARGET_BINARY, false, 2, 1, ISA_VARIANTS(squared_hinge)},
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
    return loss ? (label_domain_t){loss->name, loss->target} : (label_domain_t){0};
}
