/* A survey that a private site may send: one that meets its rules, with nothing in it but counts, sums, and
 * the classes and categories that enough rows share. A master of any release can read it. */
#ifndef DATA_PRIVACY_PRIVATE_SURVEY_H
#define DATA_PRIVACY_PRIVATE_SURVEY_H

#include "data/privacy/rules.h"
#include "data/shard.h"

/* What the job makes of labels that are numbers. They are listed only if they may be classes. */
typedef enum { LABELS_UNTOLD, LABELS_AUTO, LABELS_CLASSES, LABELS_QUANTITY } label_use_t;

typedef struct {
    const privacy_rules_t *rules;
    const char *site; /* stands in for every path */
    label_use_t labels;
    label_domain_finder_t *find_domain;

    /* Out, under LABELS_UNTOLD: the refusal that is due if the labels, which it withheld, were meant as
     * classes. A master that chooses the loss takes withheld labels for a quantity. */
    refusal_t if_classes;
} private_survey_t;

/* A failure fills in either the refusal or the error, which may quote the data. */
survey_t *private_survey_make(private_survey_t *setup, shard_t *shard, const column_options_t *options,
                              refusal_t *refusal, err_t *err);

#endif
