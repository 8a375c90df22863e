/* A moment, for people to read. */
#ifndef COMMON_DATE_H
#define COMMON_DATE_H

#include "common/text.h"

phrase_t date_text(int64_t seconds); /* since 1970; gives 2001-02-03 04:05:06 UTC */

#endif
