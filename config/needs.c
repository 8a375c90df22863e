#include "config/needs.h"

#include "common/capabilities.h"
#include "model/loss/loss.h"

static const option_group_t groups[] = {JOB_OPTION_GROUPS(0), {0}};

/* An option that needs a capability whenever it is set says so in its row. A need that only some values
 * have, or that only the schema shows, is added here. */
uint64_t job_needs(const job_options_t *options, const schema_t *schema)
{
    (void)schema;
    bool recent = options->loss && loss_find(options->loss)->recent;
    return options_needs(groups, options) | (recent ? CAPABILITY_MODELS : 0) |
           (options->fit.method == METHOD_LBFGS ? CAPABILITY_WIDE : 0) |
           (settings_try_several_l1(&options->fit) ? CAPABILITY_SELECTION : 0);
}
