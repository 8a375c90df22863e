/* The type of a job's l1: a number, a list of them, or the word path. */
#ifndef CONFIG_L1_CHOICE_H
#define CONFIG_L1_CHOICE_H

#include "config/options.h"

extern const option_type_t option_l1_choice; /* l1_choice_t */

#endif
