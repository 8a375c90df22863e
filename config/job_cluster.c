/* The job options that say which shards to train on. */
#include <string.h>

#include "common/capabilities.h"
#include "common/text.h"
#include "config/job_rows.h"

static bool check_name(const char *text, err_t *err)
{
    if (strlen(text) > JOB_NAME_LIMIT)
        return err_usage(err, "longer than %d bytes", JOB_NAME_LIMIT);
    return text_is_safe(text) || err_usage(err, "must be UTF-8 text without control characters");
}

static bool check_job_name(const char *text, err_t *err)
{
    if (!text[strspn(text, "0123456789")])
        return err_usage(err, "'%.80s' would be taken for a job's id; add a letter to it", text);
    return check_name(text, err);
}

const option_t job_cluster_rows[] = {
    {"name", &option_text, AT(name), "NAME", .help = "A name to find the job by.", .check = check_job_name},
    {"dataset", &option_text, AT(dataset), "NAME", "default",
     .help = "Train on the workers that were started with this dataset.", .check = check_name},
    {"shards", &option_integer, AT(shards), "N", "auto",
     .help = "Start once this many different shards are present; auto takes those that are.", .max = 100000,
     .automatic = true},
    {"shard_timeout", &option_seconds, AT(shard_timeout), "SECONDS", "600",
     .help = "How long to wait for a lost shard.", .max = LONGEST_SECONDS},
    {"arrival_timeout", &option_seconds, AT(arrival_timeout), "SECONDS", "0",
     .help = "How long to wait for a shard that has never arrived; 0 is for ever.", .max = LONGEST_SECONDS,
     .needs = CAPABILITY_JOB_PAGES},
    {"on_lost_shard", &option_choice, AT(on_lost_shard), "POLICY", "fail",
     .help = "What to do when a shard does not return or arrive in time.", CHOICES("fail", "continue")},
    {0},
};
