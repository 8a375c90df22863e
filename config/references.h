/* The option type of a references_t: COLUMN=LEVEL,... or a map. */
#ifndef CONFIG_REFERENCES_H
#define CONFIG_REFERENCES_H

#include "config/options.h"
#include "data/options.h"

extern const option_type_t option_references;

#endif
