/* Links: how a row's scores become what the model predicts. */
#ifndef MODEL_LOSS_LINK_H
#define MODEL_LOSS_LINK_H

#include <stddef.h>

typedef struct {
    const char *name;
    /* Writes the mean response, or under the logit link the probability of each class. */
    void (*invert)(const double *scores, size_t outputs, double *means);
} loss_link_t;

extern const loss_link_t identity_link, log_link;
extern const loss_link_t logit_link; /* one output is the log odds of the second of two classes */
extern const loss_link_t share_link; /* the same link for trials, which has no classes and gives one mean */

size_t scores_class(const double *scores, size_t outputs); /* the position of the predicted class */
double scores_log_probability(const double *scores, size_t outputs, size_t position); /* under logit_link */

#endif
