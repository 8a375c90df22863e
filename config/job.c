#include "config/job.h"

#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/limits.h"
#include "config/job_inference.h"
#include "config/job_model.h"
#include "config/job_rows.h"
#include "config/l1_choice.h"
#include "config/value.h"
#include "model/loss/loss.h"

/* A choice among the rows of the table of losses, kept as its name. */
static bool set_loss(const option_t *option, const value_t *value, void *field, err_t *err)
{
    (void)option;
    const char *names[32] = {"auto"};
    for (size_t i = 0, count = 1; count + 1 < COUNT_OF(names) && loss_at(i); i++)
        if (loss_find(loss_at(i)->name) == loss_at(i))
            names[count++] = loss_at(i)->name;
    int position;
    if (!option_parse_choice(names, value->items.items[0], &position, err))
        return false;
    *(char **)field = position > 0 ? must_strdup(names[position]) : NULL;
    return true;
}

static const option_type_t option_loss = {sizeof(char *), .set = set_loss, .get = option_get_text,
                                          .release = option_release_text};

const option_t job_model_rows[] = {
    {"loss", &option_loss, AT(loss), "LOSS", "auto",
     .help = "The loss; auto chooses from the labels. One of: auto, logistic, softmax, squared, poisson, "
             "squared-hinge, gamma, tweedie, negative-binomial."},
    {"power", &option_number, AT(fit.power), "NUMBER",
     .help = "The power of the mean in tweedie's variance, or else 1.5. Poisson's is 1, and gamma's 2.",
     .min = 1, .max = 2, .below_max = true},
    {"theta", &option_number, AT(fit.theta), "NUMBER", "auto",
     .help = "The theta in negative-binomial's variance, mean + mean^2/theta; auto is the maximum-likelihood "
             "value.",
     .min = LEAST_THETA, .max = MOST_THETA, .automatic = true},
    {"l2", &option_numbers, AT(fit.l2), "NUMBER,...", "auto",
     .help = "The penalty on the weights' squares; auto is 1 over the rows' total weight, which is C=1 in "
             "LIBLINEAR and "
             "scikit-learn. From a list, the value that does best on held-out rows is chosen.",
     .max = LARGEST, .automatic = true},
    {"l1", &option_l1_choice, AT(fit.l1), "NUMBER,...", "0",
     .help = "The penalty on the weights' absolute values, which makes some of them zero. The word path is a "
             "list of 50 that runs down from the least value that zeroes every weight.",
     .max = LARGEST},
    {"standardize", &option_switch, AT(fit.standardize), NULL, "false",
     .help = "Penalise each weight in units of its feature's standard deviation. The model stays in the "
             "file's units.",
     .needs = CAPABILITY_SELECTION},
    {"unpenalized", &option_names, AT(fit.unpenalized), "COLUMN,...",
     .help = "Columns, features or LIBSVM indices whose weights have no penalty.",
     .needs = CAPABILITY_SELECTION},
    {"intercept", &option_switch, AT(fit.intercept), NULL, "true",
     .help = "Fit an intercept, which is not penalised."},
    {"standard_errors", &option_choice, AT(fit.standard_errors), "KIND", "none",
     .help = "Measure each coefficient's standard error, for 'daveqn report'. The fit then has no penalty, "
             "and each "
             "text column has a reference level.",
     .choices = error_kind_names, .needs = CAPABILITY_INFERENCE},
    {"class_weight", &option_class_weights, AT(fit.class_weight), "WEIGHTS", "none",
     .help = "Weigh each row by its class: balanced, or CLASS=WEIGHT,... with 1 for the other classes.",
     .max = LARGEST},
    {"holdout", &option_number, AT(fit.holdout), "FRACTION", "0.2",
     .help = "The fraction of rows that scores a list of penalties.", .max = 1, .above_min = true,
     .below_max = true},
    {"folds", &option_integer, AT(fit.folds), "N",
     .help = "Score the penalties by cross-validation with this many folds, in place of holdout.", .min = 2,
     .max = LIMIT_FOLDS, .needs = CAPABILITY_SELECTION},
    {"seed", &option_integer, AT(fit.seed), "N", "0",
     .help = "Picks the held-out rows and the solver's samples.", .max = INFINITY},
    {"init", &option_text, AT(init), "MODEL", .help = "Start from this saved model."},
    {0},
};

const option_t job_solver_rows[] = {
    {"method", &option_choice, AT(fit.method), "METHOD", "auto",
     .help = "The solver; auto takes whichever should be fastest.",
     CHOICES("auto", "dave-qn", "dave-rpg", "dane", "l-bfgs")},
    {"curvature", &option_choice, AT(fit.curvature), "FORM", "auto",
     .help = "The curvature that dave-qn starts from; auto chooses by time and memory.",
     CHOICES("auto", "full", "diagonal", "identity")},
    {"safeguard", &option_switch, AT(fit.safeguard), NULL, "true",
     .help = "Keep steps within a trust region, so that the solver converges from any start."},
    {"synchronous", &option_switch, AT(fit.synchronous), NULL, "false",
     .help = "Wait for every worker in each round, so that the same job gives the same weights bit for bit."},
    {"tol", &option_number, AT(fit.tol), "GAP", "1e-8",
     .help = "Stop once the objective is this close to the optimum, as a fraction of it.", .max = 1,
     .above_min = true, .below_max = true},
    {"max_passes", &option_number, AT(fit.max_passes), "N", "auto",
     .help =
         "Stop with the best model after this many passes over the rows; auto is 10000 for each fit that the "
         "job makes.",
     .max = 1e15, .above_min = true, .automatic = true},
    {"max_seconds", &option_seconds, AT(max_seconds), "SECONDS", "0",
     .help = "Stop with the best model after solving for this long; 0 is no limit.", .max = LONGEST_SECONDS},
    {0},
};

static const option_group_t groups[] = {JOB_OPTION_GROUPS(0), {0}};

static bool check_penalties(const fit_settings_t *fit, err_t *err)
{
    if (settings_have_l1(fit) && (fit->method == METHOD_DAVE_QN || fit->method == METHOD_DANE))
        return err_usage(
            err, "l1 needs the method dave-rpg or l-bfgs; leave method out, and it is chosen for you");
    if (settings_vary_penalty(fit) && fit->method == METHOD_DANE)
        return err_usage(err, "the method dane has one penalty for all weights, so it cannot take "
                              "standardize or unpenalized; leave method out");
    if (fit->l2.count > LIMIT_PENALTIES)
        return err_usage(err, "l2 has %zu values, and the limit is %d", fit->l2.count, LIMIT_PENALTIES);
    if (fit->l1.list.count > LIMIT_PENALTIES)
        return err_usage(err, "l1 has %zu values, and the limit is %d", fit->l1.list.count, LIMIT_PENALTIES);
    if (fit->l2.count > 1 && settings_try_several_l1(fit))
        return err_usage(err, "l1 and l2 both have several values; give one value for either");
    return true;
}

bool job_options_check(const job_options_t *options, err_t *err)
{
    if (!check_penalties(&options->fit, err))
        return false;
    const loss_t *loss = options->loss ? loss_find(options->loss) : NULL;
    bool weighs_classes = options->fit.class_weight.balanced || options->fit.class_weight.classes.count > 0;
    if (weighs_classes && loss && !loss_has_classes(loss))
        return err_usage(err, "class_weight needs classes, and the %s loss has none", loss->name);
    return job_check_model(options, err) && job_check_inference(options, err);
}

job_options_t *job_options_new(void)
{
    job_options_t *options = must_alloc(1, sizeof *options);
    options_set_defaults(groups, options);
    return options;
}

void job_options_destroy(job_options_t *options)
{
    if (options)
        options_release(groups, options);
    free(options);
}

job_options_t *job_options_parse(const char *text, size_t size, const char *origin, err_t *err)
{
    job_options_t *options = job_options_new();
    if (options_read_yaml(groups, text, size, origin, options, err) &&
        (job_options_check(options, err) || err_context(err, "%s", origin)))
        return options;
    job_options_destroy(options);
    return NULL;
}

void job_options_write(const job_options_t *options, writer_t *out)
{
    options_write_yaml(groups, options, out);
}
