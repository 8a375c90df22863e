#include "cli/report_words.h"

#include <ctype.h>
#include <math.h>

#include "cli/summary.h"
#include "common/alloc.h"

enum { ESTIMATE_DIGITS = 5, ERROR_DIGITS = 4, RATIO_DIGITS = 4, MEASURE_DIGITS = 7 };
static const double LEAST_P_VALUE = 2e-16; /* that R prints */

static bool has(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return value && !json_is_null(value);
}

bool report_has_errors(const json_t *report)
{
    return has(report, "standard_errors");
}

bool report_shows(const json_t *report, const json_t *term)
{
    return report_has_errors(report) || field_number(term, "estimate") != 0;
}

static char *capitalised(char *text)
{
    text[0] = (char)toupper((unsigned char)text[0]);
    return text;
}

char *report_title(const json_t *report)
{
    char *classes = has(report, "class") ? must_format(" of %s against %s", field_text(report, "class"),
                                                       field_text(report, "reference_class"))
                                         : must_strdup("");
    const char *loss = field_is(report, "loss", "squared") ? "linear" : field_text(report, "loss");
    bool errors = report_has_errors(report);
    char *title = must_format("%s model%s%s%s%s%s", loss, classes,
                              field_is(report, "link", "log") ? " with a log link" : "", errors ? ", " : "",
                              field_text(report, "standard_errors"), errors ? " standard errors" : "");
    free(classes);
    return capitalised(title);
}

static void add_rows(const json_t *report, names_t *facts)
{
    if (!has(report, "rows"))
        return;
    char dropped[80] = "", clusters[80] = "";
    if (has(report, "dropped_rows"))
        snprintf(dropped, sizeof dropped, ", %s dropped for missing cells",
                 text_count(field_count(report, "dropped_rows")).text);
    if (has(report, "clusters"))
        snprintf(clusters, sizeof clusters, " in %s clusters",
                 text_count(field_count(report, "clusters")).text);
    names_add(facts, must_format("Rows: %s used%s%s", text_count(field_count(report, "rows")).text, clusters,
                                 dropped));
}

static void add_deviance(const json_t *report, const char *title, const char *key, const char *freedom,
                         names_t *facts)
{
    if (has(report, key))
        names_add(facts, must_format("%s: %.*g on %s degree%s of freedom", title, MEASURE_DIGITS,
                                     field_number(report, key), text_count(field_count(report, freedom)).text,
                                     name_plural(field_count(report, freedom))));
}

static void add_measure(const json_t *report, const char *title, const char *key, names_t *facts)
{
    if (has(report, key))
        names_add(facts, must_format("%s: %.*g", title, MEASURE_DIGITS, field_number(report, key)));
}

names_t report_facts(const json_t *report)
{
    names_t facts = {0};
    add_rows(report, &facts);
    add_deviance(report, "Null deviance", "null_deviance", "null_df", &facts);
    add_deviance(report, "Residual deviance", "deviance", "residual_df", &facts);
    add_measure(report, "AIC", "aic", &facts);
    if (field_is(report, "test", "t"))
        add_measure(report, "Dispersion", "dispersion", &facts);
    add_measure(report, "Theta", "theta", &facts);
    add_measure(report, "Power", "power", &facts);
    if (field_number(report, "l2") > 0)
        add_measure(report, "Penalty l2", "l2", &facts);
    if (field_number(report, "l1") > 0)
        add_measure(report, "Penalty l1", "l1", &facts);
    return facts;
}

/* Where there is a ratio, the interval is the ratio's. */
names_t report_titles(const json_t *report)
{
    names_t titles = {0};
    const char *test = field_text(report, "test");
    double tail = 50 * (1 - field_number(report, "level"));
    names_add(&titles, must_strdup(""));
    names_add(&titles, must_strdup("Estimate"));
    if (report_has_errors(report)) {
        names_add(&titles, must_strdup("Std. Error"));
        names_add(&titles, must_format("%s value", test));
        names_add(&titles, must_format("Pr(>|%s|)", test));
        names_add(&titles, must_strdup(""));
    }
    if (has(report, "ratio"))
        names_add(&titles, capitalised(must_strdup(field_text(report, "ratio"))));
    if (report_has_errors(report)) {
        names_add(&titles, must_format("%.8g %%", tail));
        names_add(&titles, must_format("%.8g %%", 100 - tail));
    }
    return titles;
}

/* Trailing zeros stay, since they are digits that are known. */
static char *number_cell(const json_t *term, const char *key, int digits)
{
    if (!has(term, key))
        return must_strdup("NA");
    char *cell = must_format("%#.*g", digits, field_number(term, key));
    if (cell[strlen(cell) - 1] == '.')
        cell[strlen(cell) - 1] = '\0';
    return cell;
}

static void add_test_cells(const json_t *term, names_t *cells)
{
    static const struct {
        double below;
        const char *mark;
    } stars[] = {{0.001, "***"}, {0.01, "**"}, {0.05, "*"}, {0.1, "."}};
    double p = field_number(term, "p_value"), statistic = field_number(term, "statistic");
    names_add(cells, number_cell(term, "standard_error", ERROR_DIGITS));
    names_add(cells,
              fabs(statistic) < 1e4 ? must_format("%.3f", statistic) : number_cell(term, "statistic", 4));
    names_add(cells, p < LEAST_P_VALUE ? must_format("<%g", LEAST_P_VALUE) : number_cell(term, "p_value", 3));
    size_t level = 0;
    while (level < COUNT_OF(stars) && !(p < stars[level].below))
        level++;
    names_add(cells, must_strdup(level < COUNT_OF(stars) ? stars[level].mark : ""));
}

names_t report_cells(const json_t *report, const json_t *term)
{
    names_t cells = {0};
    bool ratio = has(report, "ratio");
    names_add(&cells, must_strdup(field_text(term, "name")));
    names_add(&cells, number_cell(term, "estimate", ESTIMATE_DIGITS));
    if (report_has_errors(report))
        add_test_cells(term, &cells);
    if (ratio)
        names_add(&cells, number_cell(term, "ratio", RATIO_DIGITS));
    if (report_has_errors(report)) {
        names_add(&cells,
                  number_cell(term, ratio ? "ratio_low" : "low", ratio ? RATIO_DIGITS : ESTIMATE_DIGITS));
        names_add(&cells,
                  number_cell(term, ratio ? "ratio_high" : "high", ratio ? RATIO_DIGITS : ESTIMATE_DIGITS));
    }
    return cells;
}

const char *report_verdict(const json_t *term)
{
    if (field_is(term, "status", "aliased"))
        return "aliased";
    return field_is(term, "status", "unbounded") ? "no finite estimate" : NULL;
}

char *report_class_heading(const json_t *report, const json_t *term, const json_t *previous)
{
    if (!has(term, "class") || (previous && field_is(previous, "class", field_text(term, "class"))))
        return NULL;
    if (!has(report, "reference_class"))
        return must_format("Class %s", field_text(term, "class"));
    return must_format("Class %s against %s", field_text(term, "class"),
                       field_text(report, "reference_class"));
}
