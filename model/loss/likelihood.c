/* What statistics needs of the losses: deviances, likelihoods and Fisher's weights. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

static const double ASYMPTOTIC = 12; /* from here on, the series below are good to 1e-15 */

/* Of a loss that is half its deviance. */
static double twice_the_loss(const loss_t *loss, double shape, double score, double target)
{
    double weight = 2, slope, curvature;
    return loss_evaluate(loss, shape, ISA_PORTABLE,
                         (loss_batch_t){1, 1, &target, &weight, &score, &slope, .curvatures = &curvature});
}

double loss_deviance(const loss_t *loss, double shape, const double *scores, size_t outputs, double target)
{
    const loss_kernel_t *kernel = loss->kernels[ISA_PORTABLE];
    return kernel->deviance ? kernel->deviance(scores, outputs, target)
                            : twice_the_loss(loss, shape, scores[0], target);
}

/* log(x!) - x log(x) + x, which keeps the digits that those three would cancel. */
static double stirling_rest(double x)
{
    if (x < ASYMPTOTIC)
        return x > 0 ? log(tgamma(x + 1)) - x * log(x) + x : 0;
    double z = 1 / (x * x);
    return log(2 * M_PI * x) / 2 +
           (1 / 12. - z * (1 / 360. - z * (1 / 1260. - z * (1 / 1680. - z * (1 / 1188.))))) / x;
}

/* Of the binomial distribution with these counts, at its own share. */
static double saturated_binomial(double successes, double failures)
{
    return stirling_rest(successes + failures) - stirling_rest(successes) - stirling_rest(failures);
}

double loss_saturated(const loss_t *loss, double shape, double target, double trials)
{
    if (loss->has_dispersion)
        return NAN;
    if (loss->shape == SHAPE_THETA)
        return saturated_binomial(target, shape) - log1p(target / shape);
    if (loss->target == TARGET_COUNT)
        return -stirling_rest(target);
    double successes = round(target * trials);
    return loss->target == TARGET_SHARE && trials > 0
               ? saturated_binomial(successes, trials - successes) / trials
               : 0;
}

double loss_information(const loss_t *loss, double shape, double score)
{
    double odds = exp(-fabs(score));
    if (loss->link != &log_link)
        return loss->link == &identity_link ? 1 : odds / ((1 + odds) * (1 + odds));
    if (loss->shape == SHAPE_THETA)
        return 1 / (exp(-score) + 1 / shape);
    if (loss->shape == SHAPE_POWER)
        return exp((2 - shape) * score);
    return loss->target == TARGET_POSITIVE ? 1 : exp(score);
}

/* The digamma function is log(x) - 1 / (2 x) + the first of these, and the second is the first's derivative.
 */
static theta_terms_t digamma_rest(double x)
{
    double shifted = x, inverses = 0, squares = 0;
    while (shifted < ASYMPTOTIC) {
        double inverse = 1 / shifted++;
        inverses += inverse;
        squares += inverse * inverse;
    }
    double near = 1 / x, far = 1 / shifted, z = far * far;
    theta_terms_t rest = {-z * (1 / 12. - z * (1 / 120. - z * (1 / 252. - z * (1 / 240. - z * (1 / 132.))))),
                          z * far * (1 / 6. - z * (1 / 30. - z * (1 / 42. - z * (1 / 30. - z * (5 / 66.)))))};
    if (x < ASYMPTOTIC) {
        rest.slope += log(shifted * near) + (near - far) / 2 - inverses;
        rest.curvature += far - near + (z - near * near) / 2 + squares;
    }
    return rest;
}

/* With u = (y - m) / (theta + m), the log-likelihood's slope in theta is
 *
 *     digamma(y + theta) - digamma(theta) - log(1 + y / theta)  +  log(1 + u) - u.
 *
 * Both parts fall as 1 / theta^2, and are computed so that they keep their digits as they do. */
theta_terms_t theta_terms(double theta, double mean, double count)
{
    double sum = count + theta, u = (count - mean) / (theta + mean);
    double slope = fabs(u) < SERIES_REACH ? -u * u * log_series(u) : log(sum / (theta + mean)) - u;
    double curvature = u * u / sum;
    if (count > 0) {
        theta_terms_t upper = digamma_rest(sum), lower = digamma_rest(theta);
        double halves = count / (2 * theta * sum);
        slope += halves + (upper.slope - lower.slope);
        curvature += upper.curvature - lower.curvature - halves * (1 / theta + 1 / sum);
    }
    return (theta_terms_t){-theta * slope, -theta * (slope + theta * curvature)};
}
