/* What the tables of job options are written with. */
#ifndef CONFIG_JOB_ROWS_H
#define CONFIG_JOB_ROWS_H

#include "config/job.h"

#define AT(field) offsetof(job_options_t, field)
#define CHOICES(...)                                                                                         \
    .choices = (const char *const[])                                                                         \
    {                                                                                                        \
        __VA_ARGS__, NULL                                                                                    \
    }
#define LARGEST 1e100 /* so that sums and squares of it stay finite */
#define LONGEST_SECONDS 1e9

#endif
