/* The type of a job's class_weight: balanced, or a weight for each of some classes. */
#ifndef CONFIG_CLASS_WEIGHT_H
#define CONFIG_CLASS_WEIGHT_H

#include "config/options.h"

typedef struct {
    bool balanced;
    names_t classes; /* otherwise these classes take these weights, and the rest take 1 */
    double *weights;
} class_weights_t;

extern const option_type_t option_class_weights; /* --name a=2,b=1, or a map in YAML */

#endif
