#include "cli/summary.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "cli/console.h"
#include "cli/score_table.h"
#include "cli/table.h"
#include "common/alloc.h"

const char *field_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

double field_number(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

uint64_t field_count(const json_t *object, const char *key)
{
    double number = field_number(object, key);
    return number > 0 && number < 0x1p63 ? (uint64_t)number : 0;
}

bool field_is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

bool field_is(const json_t *object, const char *key, const char *text)
{
    return strcmp(field_text(object, key), text) == 0;
}

phrase_t summary_id(const json_t *summary)
{
    phrase_t id;
    snprintf(id.text, sizeof id.text, "%" PRIu64, field_count(summary, "id"));
    return id;
}

void summary_print_problem(const json_t *summary, FILE *out)
{
    uint64_t rows = field_count(summary, "rows"), shards = field_count(summary, "shards");
    uint64_t features = field_count(summary, "features"), classes = field_count(summary, "classes");
    if (rows == 0)
        return;
    char *of_classes = classes ? must_format(", %s classes", text_count(classes).text) : must_strdup("");
    console_line(out, "%s row%s in %" PRIu64 " shard%s, %s feature%s%s, %s loss", text_count(rows).text,
                 name_plural(rows), shards, name_plural(shards), text_count(features).text,
                 name_plural(features), of_classes, field_text(summary, "loss"));
    free(of_classes);
}

static const char *verdict(const json_t *summary)
{
    static const char *const verdicts[][2] = {
        {"converged", "Converged"},
        {"max_passes", "Stopped by max_passes"},
        {"max_seconds", "Stopped by max_seconds"},
        {"stalled", "Stalled"},
        {"cancelled", "Cancelled"},
        {"failed", "Failed"},
    };
    for (size_t i = 0; i < COUNT_OF(verdicts); i++)
        if (field_is(summary, "status", verdicts[i][0]))
            return verdicts[i][1];
    return field_is_true(summary, "done") ? field_text(summary, "status") : "Unfinished";
}

void summary_print_result(const json_t *summary, FILE *out)
{
    score_table_print(summary, out);
    double objective = field_number(summary, "objective"), gap = field_number(summary, "gap");
    if (isnan(objective))
        return;
    const char *curvature = field_text(summary, "curvature");
    console_line(out, "%s after %.1f passes in %s (%s%s%s%s)", verdict(summary),
                 field_number(summary, "passes"), text_duration(field_number(summary, "solve_seconds")).text,
                 field_text(summary, "method"), *curvature ? ", " : "", curvature,
                 *curvature ? " curvature" : "");
    char l1[48] = "", bound[48] = "";
    if (field_number(summary, "l1") > 0)
        snprintf(l1, sizeof l1, " and l1 %.6g", field_number(summary, "l1"));
    if (!isnan(gap))
        snprintf(bound, sizeof bound, ", relative gap at most %.1e", gap);
    console_line(out, "Objective %.12g at l2 %.6g%s%s", objective, field_number(summary, "l2"), l1, bound);
}

void summary_print_shards(const json_t *summary, const char *list, const char *heading, FILE *out)
{
    const json_t *shards = json_object_get(summary, list);
    for (size_t i = 0; i < json_array_size(shards); i++) {
        const json_t *shard = json_array_get(shards, i);
        console_line(out, "%s shard %.8s: %s rows of %s, last served by %s", heading,
                     field_text(shard, "shard"), text_count(field_count(shard, "rows")).text,
                     field_text(shard, "source"), field_text(shard, "worker"));
    }
}
