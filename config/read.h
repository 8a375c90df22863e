/* The options that say how to read a data file, for every program that opens one. */
#ifndef CONFIG_READ_H
#define CONFIG_READ_H

#include "config/options.h"
#include "data/options.h"

extern const option_t read_option_rows[]; /* they fill a read_options_t */

#endif
