#include "config/worker.h"

#include <stdlib.h>
#include <string.h>

#include "common/log.h"
#include "common/text.h"
#include "config/job.h"
#include "config/read.h"

#define AT(field) offsetof(worker_options_t, field)

enum { MOST_PARTS = 1000000 };

bool worker_part_is_auto(const char *text)
{
    return text && strcmp(text, "auto") == 0;
}

bool worker_parse_part(const char *text, size_t *part, size_t *parts, err_t *err)
{
    char *end = NULL;
    size_t number = strtoul(text && !worker_part_is_auto(text) ? text : "1/1", &end, 10);
    *parts = *end == '/' ? strtoul(end + 1, &end, 10) : 0;
    *part = number - 1;
    if (*end || number < 1 || number > *parts || *parts > MOST_PARTS)
        return err_usage(err, "expected I/N with I from 1 to N, such as 2/4, or auto");
    return true;
}

bool site_is_private(const site_options_t *site)
{
    return site->private || site->min_rows > 0 || site->min_count > 0 || site->columns.count > 0;
}

static bool check_part(const char *text, err_t *err)
{
    size_t part, parts;
    return worker_parse_part(text, &part, &parts, err);
}

static bool check_name(const char *text, err_t *err)
{
    if (strlen(text) <= JOB_NAME_LIMIT && text_is_safe(text))
        return true;
    return err_usage(err, "must be at most %d bytes of UTF-8 text without control characters",
                     JOB_NAME_LIMIT);
}

static const option_t general_rows[] = {
    {"master", &option_text, AT(contact.master), "ENDPOINT", ENDPOINT_DEFAULT,
     .help = "The master: tcp://HOST:PORT, HOST:PORT or ipc://PATH.", .check = endpoint_check},
    {"data", &option_paths, AT(data), "FILE...", .help = "The files or folders of this worker's shard."},
    {"part", &option_text, AT(part), "I/N",
     .help = "Take only part I of N of the rows, counted from 1. With auto, workers that have the same files "
             "divide the rows among themselves, by their speed and memory.",
     .check = check_part},
    {"dataset", &option_text, AT(dataset), "NAME", "default",
     .help = "Serve the jobs that name this dataset.", .check = check_name},
    {"name", &option_text, AT(name), "NAME",
     .help = "The worker's name in status and logs, in place of HOST-PID.", .check = check_name},
    {"threads", &option_integer, AT(threads), "N", "auto",
     .help = "Threads that load and compute; auto is one for each core.", .min = 1, .max = 1024,
     .automatic = true},
    {"delay", &option_number, AT(delay), "MS", "0",
     .help = "Pause for this many milliseconds before each reply, to stand in for a slow machine.",
     .max = 3600000},
    {"rows_per_second", &option_number, AT(rows_per_second), "N", "0",
     .help = "Pause so as to evaluate no more rows than this, to stand in for a slow machine; 0 is no limit.",
     .max = 1e15},
    {"memory_share", &option_number, AT(memory_share), "FRACTION", "1",
     .help = "The share of the free memory to plan with, where daemons share a machine or a limit.", .max = 1,
     .above_min = true},
    {"log_level", &option_choice, AT(log_level), "LEVEL", "info", .help = "The least that is logged.",
     .choices = log_level_names},
    {0},
};

static const option_t security_rows[] = {
    {"key", &option_text, AT(contact.key), "FILE", .help = "The worker's secret key, from `daveqn keygen`."},
    {"master_key", &option_text, AT(contact.master_key), "FILE", .help = "The master's public key."},
    {0},
};

static const option_t site_rows[] = {
    {"private", &option_switch, AT(site.private),
     .help = "Refuse jobs that single out a few rows, and keep cells and paths out of surveys and errors."},
    {"min_rows", &option_integer, AT(site.min_rows), "N",
     .help = "The fewest rows that a job may use, in place of 10. It implies --private.", .min = 1,
     .max = 1e12},
    {"min_count", &option_integer, AT(site.min_count), "N",
     .help = "The fewest rows for each class, category and value of a two-valued column, in place of 3. It "
             "implies --private.",
     .min = 1, .max = 1e12},
    {"columns", &option_names, AT(site.columns), "COLUMN,...",
     .help = "The only columns that jobs may use. It implies --private."},
    {"audit", &option_text, AT(site.audit), "FILE",
     .help = "Append a record of each job to this file, and refuse a job that cannot be recorded."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", general_rows, 0, FROM_FILE | FROM_ENVIRONMENT},
    {"Reading files", read_option_rows, AT(read), FROM_FILE | FROM_ENVIRONMENT},
    {"Security", security_rows, 0, FROM_FILE | FROM_ENVIRONMENT},
    {"Privacy", site_rows, 0, FROM_FILE | FROM_ENVIRONMENT},
    {0},
};

const program_t worker_program = {
    .name = "daveqn-worker",
    .usage = "--data FILE... [OPTION]...",
    .description =
        "Serve one shard of rows to a daveqn master. It keeps them in memory from one job to the next.",
    .groups = groups,
    .config_help = "Read options from this YAML file.",
    .config_sources = FROM_ENVIRONMENT,
};
