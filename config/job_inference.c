#include "config/job_inference.h"

#include "model/inference.h"

static bool has_penalty(const fit_settings_t *fit)
{
    return settings_have_l1(fit) || fit->l2.count > 1 || (fit->l2.count == 1 && fit->l2.items[0] > 0);
}

bool job_check_inference(const job_options_t *options, err_t *err)
{
    const fit_settings_t *fit = &options->fit;
    bool clustered = fit->standard_errors == ERRORS_CLUSTERED;
    if (clustered && !options->columns.clusters)
        return err_usage(
            err, "clustered standard errors need `clusters`, the column that names each row's cluster");
    if (!clustered && options->columns.clusters)
        return err_usage(err, "clusters is only for `standard_errors: clustered`");
    if (fit->standard_errors == ERRORS_NONE)
        return true;
    if (has_penalty(fit))
        return err_usage(err,
                         "a penalty biases the estimates, so standard_errors cannot go with l1 or l2; leave "
                         "out one or the other");
    if (fit->folds > 0)
        return err_usage(err, "folds chooses a penalty, and a fit with standard_errors has none");
    const loss_t *loss = options->loss ? loss_find(options->loss) : NULL;
    if (loss && !loss_has_likelihood(loss))
        return err_usage(err, "the %s loss has no likelihood, and so no standard errors; use logistic",
                         loss->name);
    bool weighs_classes = fit->class_weight.balanced || fit->class_weight.classes.count > 0;
    return !weighs_classes || fit->standard_errors != ERRORS_CLASSIC ||
           err_usage(err, "classic standard errors would take class_weight for counts of rows; use "
                          "`standard_errors: robust`");
}
