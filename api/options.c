/* The option tables as JSON, for bindings that pass options on without knowing them. */
#include "api/call.h"
#include "common/alloc.h"
#include "config/document.h"
#include "config/job.h"
#include "config/worker.h"

static json_t *describe_groups(const option_group_t *groups)
{
    json_t *list = json_array();
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            json_array_append_new(list, json_pack("{ssssss?ss?ss}", "name", option->name, "group",
                                                  group->title, "argument", option->argument, "default",
                                                  option->fallback, "help", option->help));
    return list;
}

char *daveqn_options(const char *kind, daveqn_error_t *error)
{
    static const option_group_t job_groups[] = {JOB_OPTION_GROUPS(0), {0}};
    api_call_t call;
    call_begin(&call, error);
    if (kind && strcmp(kind, "job") == 0)
        return call_end_with_json(&call, describe_groups(job_groups));
    if (kind && strcmp(kind, "worker") == 0)
        return call_end_with_json(&call, describe_groups(worker_program.groups));
    err_set(&call.err, ERR_USAGE, "the kinds of options are job and worker");
    return call_end_with(&call, NULL);
}

static json_t *json_of_value(const value_t *value)
{
    if (value->shape == VALUE_SCALAR)
        return json_string(value->items.items[0]);
    json_t *list = json_array();
    for (size_t i = 0; i < value->items.count; i++)
        json_array_append_new(list, json_string(value->items.items[i]));
    return list;
}

static json_t *json_of_options(const worker_options_t *options, err_t *err)
{
    writer_t yaml = {0};
    options_write_yaml(worker_program.groups, options, &yaml);
    document_t *document =
        document_parse(yaml.size ? (const char *)yaml.data : "", yaml.size, "the options", err);
    json_t *object = document ? json_object() : NULL;
    for (size_t i = 0; document && i < document->count; i++)
        json_object_set_new(object, document->entries[i].key, json_of_value(&document->entries[i].value));
    document_destroy(document);
    writer_release(&yaml);
    return object;
}

/* The parser would answer these on standard output. */
static bool check_flag(const char *flag, err_t *err)
{
    size_t size = strcspn(flag, "=");
    bool prints = strcmp(flag, "-h") == 0 ||
                  (size == strlen("--help") && strncmp(flag, "--help", size) == 0) ||
                  (size == strlen("--version") && strncmp(flag, "--version", size) == 0);
    return !prints || err_usage(err, "%s is for the program to answer", flag);
}

char *daveqn_worker_flags(const char *const *flags, size_t count, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    char **argv = must_alloc(count + 2, sizeof *argv);
    argv[0] = (char *)worker_program.name;
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        argv[i + 1] = (char *)flags[i];
        ok = check_flag(flags[i], &call.err);
    }
    worker_options_t options = {0};
    json_t *object = NULL;
    if (ok &&
        options_parse(&worker_program, (int)count + 1, argv, &options, NULL, &call.err) == OPTIONS_READY) {
        object = json_of_options(&options, &call.err);
        options_release(worker_program.groups, &options);
    }
    free(argv);
    return call_end_with_json(&call, object);
}
