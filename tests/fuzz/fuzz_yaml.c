/* Any bytes as a job's YAML. What is accepted must be written back as YAML that means the same. */
#include <stdlib.h>
#include <string.h>

#include "config/job.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool rewrite(const uint8_t *text, size_t size, writer_t *out)
{
    err_t err = {0};
    job_options_t *options = job_options_parse((const char *)text, size, "job.yaml", &err);
    if (!options && err.kind != ERR_USAGE)
        abort();
    if (!options)
        return false;
    job_options_write(options, out);
    job_options_destroy(options);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    writer_t first = {0}, second = {0};
    if (rewrite(data, size, &first) &&
        (!rewrite(first.data, first.size, &second) || first.size != second.size ||
         (first.size > 0 && memcmp(first.data, second.data, first.size) != 0)))
        abort();
    writer_release(&first);
    writer_release(&second);
    return 0;
}
