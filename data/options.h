/* What users can say about their files. All zeros means "work it out". The strings are borrowed. */
#ifndef DATA_OPTIONS_H
#define DATA_OPTIONS_H

#include "data/schema/column_options.h"
#include "data/text/read_options.h"

#endif
