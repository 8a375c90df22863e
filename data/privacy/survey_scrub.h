/* Takes the examples, places and lists of numbers out of a survey. */
#ifndef DATA_PRIVACY_SURVEY_SCRUB_H
#define DATA_PRIVACY_SURVEY_SCRUB_H

#include "data/schema/survey_private.h"

/* Whether its values become categories or classes, even those that are numbers. */
bool survey_column_is_text(const survey_column_t *column);

/* Where the layout requires a text, a word becomes "(withheld)", and a place becomes `site`. */
void survey_scrub(survey_t *survey, const char *site, bool labels_listed);

#endif
