#include "cli/job_request.h"

#include "common/alloc.h"
#include "common/file.h"
#include "config/needs.h"
#include "model/model.h"

#define LARGEST_MODEL ((size_t)1 << 31) /* no frame could carry more */

static bool read_start_model(job_request_t *request, const char *path, err_t *err)
{
    request->start_model = file_read(path, LARGEST_MODEL, &request->start_model_size, err);
    if (!request->start_model)
        return false;
    model_t *model = model_parse(request->start_model, request->start_model_size, err);
    if (!model)
        return err_context(err, "%s", path);
    model_destroy(model);
    return true;
}

bool job_request_prepare(job_request_t *request, const job_options_t *options, err_t *err)
{
    if (!job_options_check(options, err))
        return false;
    if (options->init && !read_start_model(request, options->init, err))
        return err_usage(err, "init: %s", err->message);
    request->options = options;
    return true;
}

bool job_request_prepare_evaluation(job_request_t *request, const job_options_t *options,
                                    const char *model_path, err_t *err)
{
    request->options = options;
    request->evaluation = true;
    return read_start_model(request, model_path, err);
}

json_t *job_request_submit(const job_request_t *request, client_t *client, err_t *err)
{
    writer_t yaml = {0};
    job_options_write(request->options, &yaml);
    submission_t submission = {.token = request->token,
                               .yaml = (const char *)yaml.data,
                               .yaml_size = yaml.size,
                               .start_model = request->start_model,
                               .start_model_size = request->start_model_size,
                               .evaluation = request->evaluation,
                               .needs = job_needs(request->options, NULL)};
    json_t *summary = client_submit(client, &submission, err);
    writer_release(&yaml);
    return summary;
}

void job_request_release(job_request_t *request)
{
    free(request->start_model);
}
