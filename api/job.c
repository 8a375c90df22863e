#include "api/job.h"

#include "common/alloc.h"
#include "proto/json.h"

bool given_job_read(given_job_t *job, const char *yaml, const daveqn_model_t *start, err_t *err)
{
    *job = (given_job_t){.start = model_inside(start)};
    job->options = yaml ? job_options_parse(yaml, strlen(yaml), "job", err) : job_options_new();
    if (!job->options)
        return false;
    if (start || !job->options->init)
        return true;
    job->start = job->loaded = model_load(job->options->init, err);
    return job->start || err_context(err, "init");
}

void given_job_release(given_job_t *job)
{
    job_options_destroy(job->options);
    model_destroy(job->loaded);
}

bool control_asks_to_stop(const daveqn_control_t *control)
{
    return control->stop && __atomic_load_n(control->stop, __ATOMIC_RELAXED);
}

void control_show(const daveqn_control_t *control, const json_t *summary)
{
    if (!control->progress)
        return;
    char *text = json_to_text(summary);
    control->progress(control->context, text);
    free(text);
}
