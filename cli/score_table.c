#include "cli/score_table.h"

#include <math.h>

#include "cli/summary.h"
#include "cli/table.h"

/* A master of the first release does not mark it. */
static bool is_chosen(const json_t *summary, const json_t *score)
{
    if (json_object_get(score, "chosen"))
        return field_is_true(score, "chosen");
    return field_is(summary, "status", "converged") &&
           field_number(score, "l2") == field_number(summary, "l2");
}

static bool l1_varies(const json_t *scores)
{
    const json_t *first = json_array_get(scores, 0),
                 *last = json_array_get(scores, json_array_size(scores) - 1);
    return field_number(first, "l1") > field_number(last, "l1");
}

void score_table_print(const json_t *summary, FILE *out)
{
    const json_t *scores = json_object_get(summary, "scores");
    if (json_array_size(scores) == 0)
        return;
    bool by_l1 = l1_varies(scores), detailed = by_l1 || field_count(summary, "folds") > 0;
    const char *penalty = by_l1 ? "L1" : "L2";
    const char *const brief_titles[] = {penalty, "HELD-OUT LOSS", "OBJECTIVE", "PASSES", ""};
    const char *const titles[] = {penalty, "HELD-OUT LOSS", "STD. ERROR", "NONZERO", "OBJECTIVE", "PASSES",
                                  ""};
    table_t table = detailed ? table_start("rrrrrrl", titles) : table_start("rrrrl", brief_titles);
    for (size_t i = 0; i < json_array_size(scores); i++) {
        const json_t *score = json_array_get(scores, i);
        table_add_number(&table, 6, field_number(score, by_l1 ? "l1" : "l2"));
        table_add_number(&table, 7, field_number(score, "heldout_loss"));
        if (detailed) {
            table_add_number(&table, 2, field_number(score, "standard_error"));
            table_add_number(&table, 9, field_number(score, "nonzero"));
        }
        table_add_number(&table, 7, field_number(score, "objective"));
        table_add(&table, "%.1f", field_number(score, "passes"));
        table_add(&table, "%s%s", is_chosen(summary, score) ? "chosen " : "",
                  field_is_true(score, "converged") ? "" : "(not converged)");
    }
    table_finish(&table, out);
}
