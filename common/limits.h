/* Limits on the size of a model, which every reader of files and frames enforces. */
#ifndef COMMON_LIMITS_H
#define COMMON_LIMITS_H

enum {
    LIMIT_FEATURES = 60000000,
    LIMIT_CLASSES = 10000,
    LIMIT_PARAMETERS = 1 << 26, /* outputs * (features + 1) */
    LIMIT_PENALTIES = 100,      /* values in a list of l1 or l2 */
    LIMIT_FOLDS = 100,
};

#define LIMIT_INDEX 4294967295U /* of LIBSVM, where only the features in use count against LIMIT_FEATURES */

#endif
