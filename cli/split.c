/* daveqn split: divides a file into shards. */
#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/destination.h"
#include "common/alloc.h"
#include "common/text.h"
#include "config/read.h"
#include "data/split.h"

typedef struct {
    int64_t parts, seed;
    char *output;
    bool shuffle;
    read_options_t read;
} split_options_t;

/* The file's own name, less any ending that marks compression. */
static char *plain_name(const char *path)
{
    static const char *const compressed[] = {".gz", ".bz2", ".xz", ".zst"};
    const char *slash = strrchr(path, '/');
    char *name = must_strdup(slash ? slash + 1 : path), *ending = strrchr(name, '.');
    for (size_t i = 0; ending && i < COUNT_OF(compressed); i++)
        if (strcasecmp(ending, compressed[i]) == 0)
            *ending = '\0';
    return name;
}

/* The count is in each name, so that the parts of two splits are not mixed up. */
static names_t output_paths(const char *path, const char *folder, int parts)
{
    char *name = plain_name(path);
    const char *dot = strrchr(name, '.'), *ending = dot && dot > name ? dot : "";
    const char *slash = *folder && folder[strlen(folder) - 1] != '/' ? "/" : "";
    int stem = (int)(strlen(name) - strlen(ending)), digits = snprintf(NULL, 0, "%d", parts);
    names_t paths = {0};
    for (int part = 1; part <= parts; part++)
        names_add(&paths, must_format("%s%s%.*s-%0*d-of-%d%s", folder, slash, stem, name, digits, part, parts,
                                      ending));
    free(name);
    return paths;
}

static bool split(const split_plan_t *plan, names_t inputs, err_t *err)
{
    for (size_t i = 0; i < plan->outputs.count; i++)
        if (!destination_check(plan->outputs.items[i], inputs, err))
            return false;
    uint64_t *counts = must_alloc(plan->outputs.count, sizeof *counts), total = 0;
    bool ok = split_records(plan, counts, err);
    for (size_t i = 0; ok && i < plan->outputs.count; i++) {
        console_line(stdout, "%s", plan->outputs.items[i]);
        total += counts[i];
    }
    if (ok)
        console_say("Divided %s row%s among %zu file%s", text_count(total).text, name_plural(total),
                    plan->outputs.count, name_plural(plan->outputs.count));
    free(counts);
    return ok;
}

static outcome_t run(void *values, names_t files, err_t *err)
{
    const split_options_t *options = values;
    if (options->parts == 0)
        return outcome_of(err_usage(err, "say how many files to make with --parts N"));
    if (options->output && mkdir(options->output, ACCESSPERMS) != 0 && errno != EEXIST)
        return outcome_of(err_fail(err, "cannot make the folder %s: %s", options->output, strerror(errno)));
    split_plan_t plan = {
        files.items[0], options->read,
        output_paths(files.items[0], options->output ? options->output : "", (int)options->parts),
        options->shuffle, (uint64_t)options->seed};
    bool ok = split(&plan, files, err);
    names_free(&plan.outputs);
    return outcome_of(ok);
}

#define AT(field) offsetof(split_options_t, field)

static const option_t rows[] = {
    {"parts", &option_integer, AT(parts), "N", .help = "How many files to make.", .min = 1, .max = 1000},
    {"output", &option_text, AT(output), "DIR", .help = "The folder for them, instead of the current one."},
    {"shuffle", &option_switch, AT(shuffle), .help = "Deal the rows at random, instead of in runs."},
    {"seed", &option_integer, AT(seed), "N", "0", .help = "Picks the deal.", .max = INFINITY},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Reading files", read_option_rows, .offset = AT(read)},
    {0},
};

const subcommand_t split_command = {
    {"daveqn split", "FILE --parts N [OPTION]...",
     "Divide a data file into shards, and print their paths. a9a.svm.gz becomes a9a-1-of-4.svm and so on, "
     "with "
     "equal numbers of rows and a CSV header in each.",
     groups, .min_operands = 1, .max_operands = 1},
    sizeof(split_options_t),
    run,
};
