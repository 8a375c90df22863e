/* The job options that say what the columns mean. */
#include "common/capabilities.h"
#include "config/job_rows.h"
#include "config/references.h"

const option_t job_column_rows[] = {
    {"label", &option_text, AT(columns.label), "COLUMN",
     .help = "The CSV column to predict, by name or by number from 1."},
    {"weight", &option_text, AT(columns.weight), "COLUMN", .help = "The CSV column of row weights."},
    {"offset", &option_text, AT(columns.offset), "COLUMN",
     .help = "The CSV column that is added to each row's score.", .needs = CAPABILITY_MODELS},
    {"exposure", &option_text, AT(columns.exposure), "COLUMN",
     .help = "The CSV column whose logarithm is added to each row's score, such as the years at risk.",
     .needs = CAPABILITY_MODELS},
    {"trials", &option_text, AT(columns.trials), "COLUMN",
     .help = "The CSV column of trials for logistic loss. The label then counts the successes.",
     .needs = CAPABILITY_MODELS},
    {"clusters", &option_text, AT(columns.clusters), "COLUMN",
     .help = "The CSV column that names each row's cluster, for clustered standard errors. It is no feature.",
     .needs = CAPABILITY_INFERENCE},
    {"ignore", &option_names, AT(columns.ignore), "COLUMN,...", .help = "CSV columns to leave out."},
    {"categorical", &option_names, AT(columns.categorical), "COLUMN,...",
     .help = "CSV columns that become one indicator for each value, whatever they look like."},
    {"numeric", &option_names, AT(columns.numeric), "COLUMN,...",
     .help = "CSV columns to read as numbers, with stray words as missing cells."},
    {"reference", &option_references, AT(columns.references), "COLUMN=LEVEL,...",
     .help = "The level of a text column that gets no indicator, so that the others are measured against it. "
             "For the label, the class that comes first.",
     .needs = CAPABILITY_MODELS},
    {"interactions", &option_names, AT(columns.interactions), "A:B,...",
     .help = "Products of CSV columns to add as features. A text column gives one for each level.",
     .needs = CAPABILITY_MODELS},
    {"missing", &option_choice, AT(columns.missing), "POLICY", "auto",
     .help = "What a missing CSV cell does: it takes the mean or a category of its own, stops the job, or "
             "drops its row. With standard_errors auto is drop, and otherwise fill.",
     CHOICES("fill", "error", "drop", "auto")},
    {"missing_values", &option_names, AT(columns.missing_values), "CODE,...",
     .help = "The words and numbers that stand for a missing CSV cell, in place of NA, NaN, ? and the like. "
             "An empty cell is always missing.",
     .needs = CAPABILITY_SHARED_SPELLINGS},
    {"index_base", &option_choice, AT(columns.index_base), "BASE", "auto",
     .help = "The first LIBSVM index; auto is 0 if any shard uses it.", CHOICES("auto", "0", "1")},
    {0},
};
