#include "config/job_model.h"

#include "model/loss/loss.h"

bool job_check_model(const job_options_t *options, err_t *err)
{
    const loss_t *loss = options->loss ? loss_find(options->loss) : NULL;
    shape_kind_t shape = loss ? loss->shape : SHAPE_NONE;
    if (options->fit.power != 0 && shape != SHAPE_POWER)
        return err_usage(err, "power is only for `loss: tweedie`");
    if (options->fit.theta != 0 && shape != SHAPE_THETA)
        return err_usage(err, "theta is only for `loss: negative-binomial`");
    bool weighs_classes = options->fit.class_weight.balanced || options->fit.class_weight.classes.count > 0;
    return !weighs_classes || !options->columns.trials ||
           err_usage(err, "class_weight needs classes, and with trials a row has both");
}
