/* The type of a job's class_weight: balanced, or a weight for each of some classes. */
#ifndef CONFIG_CLASS_WEIGHT_H
#define CONFIG_CLASS_WEIGHT_H

#include "config/options.h"
#include "solver/settings.h"

extern const option_type_t option_class_weights; /* --name a=2,b=1, or a map in YAML */

#endif
