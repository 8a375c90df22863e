/* The former place of common/names.h. */
#ifndef DATA_NAMES_H
#define DATA_NAMES_H

#include "common/names.h"
#include "data/options.h"

#endif
