#include "model/loss/link.h"

#include <math.h>

#include "common/alloc.h"

size_t scores_class(const double *scores, size_t outputs)
{
    if (outputs == 1)
        return scores[0] > 0;
    size_t best = 0;
    for (size_t output = 1; output < outputs; output++)
        if (scores[output] > scores[best])
            best = output;
    return best;
}

static double class_score(const double *scores, size_t outputs, size_t position)
{
    if (outputs > 1)
        return scores[position];
    return position == 1 ? scores[0] : 0;
}

double scores_log_probability(const double *scores, size_t outputs, size_t position)
{
    size_t best = scores_class(scores, outputs);
    double top = class_score(scores, outputs, best), others = 0;
    for (size_t other = 0; other < max_size(outputs, 2); other++)
        if (other != best)
            others += exp(class_score(scores, outputs, other) - top);
    return class_score(scores, outputs, position) - top - log1p(others);
}

static void invert_logit(const double *scores, size_t outputs, double *means)
{
    size_t classes = max_size(outputs, 2), best = scores_class(scores, outputs);
    double top = class_score(scores, outputs, best), sum = 0;
    for (size_t position = 0; position < classes; position++) {
        means[position] = position == best ? 1 : exp(class_score(scores, outputs, position) - top);
        sum += means[position];
    }
    for (size_t position = 0; position < classes; position++)
        means[position] /= sum;
}

static void invert_share(const double *scores, size_t outputs, double *means)
{
    double chances[2];
    (void)outputs;
    invert_logit(scores, 1, chances);
    *means = chances[1];
}

static void invert_identity(const double *scores, size_t outputs, double *means)
{
    for (size_t output = 0; output < outputs; output++)
        means[output] = scores[output];
}

static void invert_log(const double *scores, size_t outputs, double *means)
{
    for (size_t output = 0; output < outputs; output++)
        means[output] = exp(scores[output]);
}

const loss_link_t identity_link = {"identity", invert_identity};
const loss_link_t log_link = {"log", invert_log};
const loss_link_t logit_link = {"logit", invert_logit};
const loss_link_t share_link = {"logit", invert_share};
