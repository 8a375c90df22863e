#include "cli/progress.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "cli/console.h"
#include "cli/summary.h"
#include "common/alloc.h"
#include "common/machine.h"

enum {
    BAR_WIDTH = 16,
    LOG_INTERVAL = 30,     /* seconds between lines of progress, away from a terminal */
    MOST_DESCRIPTIONS = 4, /* `status` has the rest */
};

static bool tell_once(progress_t *progress, const char *line)
{
    if (!*line)
        return false;
    for (size_t i = 0; i < progress->told.count; i++)
        if (strcmp(progress->told.items[i], line) == 0)
            return false;
    names_add(&progress->told, must_strdup(line));
    console_say("%c%s", toupper((unsigned char)line[0]), line + 1);
    return true;
}

static void describe(progress_t *progress, const json_t *workers, const char *dataset)
{
    size_t told = 0;
    for (size_t i = 0; i < json_array_size(workers) && told < MOST_DESCRIPTIONS; i++) {
        const json_t *worker = json_array_get(workers, i);
        const char *description = field_text(worker, "description");
        if (!*description || !field_is(worker, "dataset", dataset) || field_is(worker, "state", "lost"))
            continue;
        char *line = must_format("Input: %s", description);
        told += tell_once(progress, line);
        free(line);
        progress->described = true;
    }
}

static void tell_facts(progress_t *progress, const json_t *summary)
{
    uint64_t rows = field_count(summary, "rows");
    if (!progress->described && rows > 0)
        describe(progress, json_object_get(summary, "workers"), field_text(summary, "dataset"));
    const json_t *notes = json_object_get(summary, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++)
        if (json_is_string(json_array_get(notes, i)))
            tell_once(progress, json_string_value(json_array_get(notes, i)));
    tell_once(progress, field_text(summary, "storage_error"));
    if (rows != progress->rows)
        summary_print_problem(summary, stderr);
    progress->rows = rows;
}

static phrase_t bar(double fraction)
{
    phrase_t phrase = {""};
    if (!console_is_live())
        return phrase;
    int filled = fraction > 0 ? (int)(fmin(fraction, 1) * BAR_WIDTH) : 0;
    snprintf(phrase.text, sizeof phrase.text, " [%*s]", BAR_WIDTH, "");
    memset(phrase.text + 2, '#', (size_t)filled);
    return phrase;
}

/* NULL when no worker is loading. */
static char *loading_line(const json_t *workers)
{
    uint64_t loaded = 0, total = 0;
    bool loading = false;
    for (size_t i = 0; i < json_array_size(workers); i++) {
        const json_t *worker = json_array_get(workers, i);
        bool busy = field_is(worker, "state", "loading");
        loading |= busy;
        loaded += field_count(worker, busy ? "loaded_bytes" : "total_bytes");
        total += field_count(worker, "total_bytes");
    }
    if (!loading || total == 0)
        return loading ? must_strdup("Loading") : NULL;
    return must_format("Loading%s %s of %s", bar((double)loaded / (double)total).text,
                       text_bytes(loaded).text, text_bytes(total).text);
}

/* The bar measures digits of the gap. */
static char *solving_line(const json_t *summary)
{
    double objective = field_number(summary, "objective"), gap = field_number(summary, "gap");
    char objective_text[40] = "", gap_text[24] = "";
    if (!isnan(objective))
        snprintf(objective_text, sizeof objective_text, ", objective %.8g", objective);
    if (!isnan(gap))
        snprintf(gap_text, sizeof gap_text, ", gap %.0e", gap);
    return must_format("Solving%s pass %.0f%s%s, %s", bar(log(gap) / log(field_number(summary, "tol"))).text,
                       field_number(summary, "passes"), objective_text, gap_text,
                       text_duration(field_number(summary, "solve_seconds")).text);
}

static char *current_line(const progress_t *progress, const json_t *summary)
{
    if (field_is(summary, "status", "running"))
        return solving_line(summary);
    if (field_is(summary, "status", "preparing"))
        return must_strdup("Preparing the features");
    char *loading =
        field_is(summary, "status", "waiting") ? loading_line(json_object_get(summary, "workers")) : NULL;
    if (loading)
        return loading;
    if (progress->local && progress->rows == 0)
        return must_strdup("Loading");
    const char *message = field_text(summary, "message");
    return must_format("Job %s: %s", summary_id(summary).text,
                       *message ? message : field_text(summary, "status"));
}

void progress_update(progress_t *progress, const json_t *summary)
{
    if (field_is_true(summary, "done"))
        return;
    tell_facts(progress, summary);
    bool held_up = field_is(summary, "status", "waiting") || field_is(summary, "status", "queued");
    bool news =
        held_up && !field_is(summary, "status", progress->status) && !(progress->local && !progress->rows);
    snprintf(progress->status, sizeof progress->status, "%s", field_text(summary, "status"));
    double now = machine_seconds();
    if (progress->last_line == 0)
        progress->last_line = now;

    char *line = current_line(progress, summary);
    if (console_is_live()) {
        console_live(line);
    } else if (news || now - progress->last_line >= LOG_INTERVAL) {
        console_say("%s", line);
        progress->last_line = now;
    }
    free(line);
}

void progress_finish(progress_t *progress, const json_t *summary, client_t *client)
{
    err_t ignored;
    json_t *cluster = progress->described ? NULL : client_status(client, NULL, &ignored);
    describe(progress, json_object_get(cluster, "workers"), field_text(summary, "dataset"));
    json_decref(cluster);
    tell_facts(progress, summary);
    console_clear();
}

void progress_release(progress_t *progress)
{
    names_free(&progress->told);
}
