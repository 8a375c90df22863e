/* The former place of common/decimal.h. */
#ifndef DATA_TEXT_DECIMAL_H
#define DATA_TEXT_DECIMAL_H

#include "common/decimal.h"

#endif
