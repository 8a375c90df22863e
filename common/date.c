#include "common/date.h"

#include <time.h>

phrase_t date_text(int64_t seconds)
{
    phrase_t date = {"?"};
    struct tm fields;
    if (gmtime_r(&(time_t){(time_t)seconds}, &fields))
        strftime(date.text, sizeof date.text, "%F %T UTC", &fields);
    return date;
}
