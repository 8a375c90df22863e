#include "cli/job_request.h"

#include "common/alloc.h"
#include "common/file.h"
#include "model/model.h"

#define LARGEST_MODEL ((size_t)1 << 31)

static bool read_start_model(order_t *order, const char *path, err_t *err)
{
    order->start_model = file_read(path, LARGEST_MODEL, &order->start_model_size, err);
    if (!order->start_model)
        return false;
    model_t *model = model_parse(order->start_model, order->start_model_size, err);
    if (!model)
        return err_context(err, "%s", path);
    model_destroy(model);
    return true;
}

bool order_prepare(order_t *order, const job_options_t *options, err_t *err)
{
    if (!job_options_check(options, err))
        return false;
    if (options->init && !read_start_model(order, options->init, err))
        return err_usage(err, "init: %s", err->message);
    order->options = options;
    return true;
}

json_t *order_submit(const order_t *order, client_t *client, err_t *err)
{
    writer_t yaml = {0};
    job_options_write(order->options, &yaml);
    submission_t submission = {.token = order->token,
                               .yaml = (const char *)yaml.data,
                               .yaml_size = yaml.size,
                               .start_model = order->start_model,
                               .start_model_size = order->start_model_size};
    json_t *summary = client_submit(client, &submission, err);
    writer_release(&yaml);
    return summary;
}

void order_release(order_t *order)
{
    free(order->start_model);
}
