/* A report as one HTML page. It has no script, and its policy lets it load nothing. */
#include <math.h>
#include <stdlib.h>

#include "cli/markup.h"
#include "cli/report_forms.h"
#include "cli/report_plots.h"
#include "cli/report_words.h"
#include "cli/summary.h"

enum { MOST_TERMS = 10000 }; /* a browser takes seconds to lay out more */

static const char STYLE[] =
    ":root { color-scheme: light dark; --page: #fff; --text: #1b2330; --faint: #626d7e; --line: #e1e5eb;\n"
    "  --mark: #1f62d0; --warn: #955800; --warn-fill: #fff2d6; }\n"
    "@media screen and (prefers-color-scheme: dark) { :root { --page: #11151b; --text: #e3e8ef; --faint: "
    "#95a1b2;\n"
    "  --line: #2c3542; --mark: #74a9fb; --warn: #f0b74f; --warn-fill: #3b2e12; } }\n"
    "body { max-width: 1100px; margin: 0 auto; padding: 24px; background: var(--page); color: var(--text);\n"
    "  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; }\n"
    "h1 { margin: 0; font-size: 22px; } h2 { margin: 28px 0 6px; font-size: 16px; }\n"
    "h1, p, li, tbody th { overflow-wrap: break-word; } p { margin: 6px 0; color: var(--faint); }\n"
    "ul { margin: 12px 0; padding: 0; list-style: none; }\n"
    "#notes li { margin: 6px 0; padding: 6px 12px; border-left: 4px solid; background: var(--warn-fill);\n"
    "  color: var(--warn); }\n"
    ".scroll { overflow-x: auto; } table { border-collapse: collapse; }\n"
    "th, td { padding: 0 8px; text-align: right; white-space: nowrap; }\n"
    "thead th { color: var(--faint); font-weight: 600; border-bottom: 1px solid var(--faint); }\n"
    "tbody th { max-width: 24em; padding-left: 0; text-align: left; font-weight: 400; white-space: normal; "
    "}\n"
    "tbody tr { border-bottom: 1px solid var(--line); } .class th { padding-top: 14px; font-weight: 600; }\n"
    ".stars { padding: 0; text-align: left; } .verdict { text-align: left; color: var(--warn); }\n"
    "svg { display: block; } #curve { max-width: 720px; } path, polyline { fill: none; }\n"
    "text { fill: var(--faint); font: 12px system-ui, sans-serif; text-anchor: middle; } .end { text-anchor: "
    "end; }\n"
    "circle { fill: var(--mark); } .chosen { fill: var(--warn); } .line { stroke: var(--mark); stroke-width: "
    "1.5; }\n"
    ".rule, .bar { stroke: var(--faint); } .grid { stroke: var(--line); } .choice { stroke-dasharray: 4 3; "
    "}\n";

static void write_head(const json_t *report, const char *name, writer_t *out)
{
    char *title = report_title(report);
    markup(out, "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
                "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
                "'unsafe-inline'\">\n"
                "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n");
    markup_element(out, "title", title);
    markup(out, "\n<style>\n%s</style>\n</head>\n<body>\n", STYLE);
    markup_element(out, "h1", title);
    markup_element(out, "p", name);
    free(title);
}

static void write_facts(const json_t *report, writer_t *out)
{
    names_t facts = report_facts(report);
    markup(out, "\n<ul id=\"facts\">");
    for (size_t i = 0; i < facts.count; i++)
        markup_element(out, "li", facts.items[i]);
    names_free(&facts);
    markup(out, "</ul>\n<ul id=\"notes\">");
    const json_t *notes = json_object_get(report, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++)
        markup_element(out, "li", json_string_value(json_array_get(notes, i)));
    markup(out, "</ul>\n");
}

static void write_class(char *heading, size_t columns, writer_t *out)
{
    if (!heading)
        return;
    markup(out, "<tr class=\"class\"><th colspan=\"%zu\">", columns);
    markup_text(out, heading);
    markup(out, "</th></tr>\n");
    free(heading);
}

static void write_term(const json_t *report, const json_t *term, names_t titles, plot_axis_t axis,
                       writer_t *out)
{
    names_t cells = report_cells(report, term);
    const char *verdict = report_verdict(term);
    markup(out, "<tr>");
    markup_element(out, "th", cells.items[0]);
    if (verdict)
        markup(out, "<td class=\"verdict\" colspan=\"%zu\">%s</td>", cells.count - 1, verdict);
    for (size_t i = 1; !verdict && i < cells.count; i++) {
        markup(out, "<td%s>", *titles.items[i] ? "" : " class=\"stars\"");
        markup_text(out, cells.items[i]);
        markup(out, "</td>");
    }
    markup(out, "<td>");
    plot_interval(term, axis, out);
    markup(out, "</td></tr>\n");
    names_free(&cells);
}

static void write_key(const json_t *report, size_t left_out, writer_t *out)
{
    const char *ratio = field_text(report, "ratio");
    markup(out, "<p>The plot shows each %s", *ratio ? ratio : "estimate");
    if (report_has_errors(report))
        markup(out, " with its %.8g%% interval", 100 * field_number(report, "level"));
    markup(out, "%s.</p>", *ratio ? ", on a log scale" : "");
    if (report_has_errors(report))
        markup_element(out, "p", REPORT_STARS);
    if (left_out > 0)
        markup(out,
               "<p>Not shown: %s term%s, with a weight of zero or beyond the first %s. The CSV form has "
               "all.</p>",
               text_count(left_out).text, name_plural(left_out), text_count(MOST_TERMS).text);
}

static void write_table(const json_t *report, writer_t *out)
{
    const json_t *terms = json_object_get(report, "coefficients"), *previous = NULL;
    plot_axis_t axis = plot_interval_axis(report);
    names_t titles = report_titles(report);
    size_t shown = 0;
    markup(out, "<h2>Coefficients</h2>\n<div class=\"scroll\"><table>\n<thead><tr>");
    for (size_t i = 0; i < titles.count; i++)
        markup_element(out, "th", titles.items[i]);
    markup(out, "<th>");
    plot_interval_scale(report, axis, out);
    markup(out, "</th></tr></thead>\n<tbody>\n");
    for (size_t i = 0; i < json_array_size(terms) && shown < MOST_TERMS; i++) {
        const json_t *term = json_array_get(terms, i);
        if (!report_shows(report, term))
            continue;
        write_class(report_class_heading(report, term, previous), titles.count + 1, out);
        write_term(report, term, titles, axis, out);
        previous = term;
        shown++;
    }
    markup(out, "</tbody>\n</table></div>\n");
    write_key(report, json_array_size(terms) - shown, out);
    names_free(&titles);
}

static void write_curve(const json_t *report, writer_t *out)
{
    uint64_t folds = field_count(report, "folds");
    markup(out, "<h2>%s</h2>\n", folds > 0 ? "Cross-validation" : "Choice of penalty");
    plot_curve(report, out);
    if (folds > 0)
        markup(out, "<p>The mean loss over %s folds, with one standard error each way.",
               text_count(folds).text);
    else
        markup(out, "<p>The mean loss on the held-out rows.");
    markup(out, " The marked value was refitted on all rows.</p>\n");
}

void report_write_page(const json_t *report, const char *name, writer_t *out)
{
    write_head(report, name, out);
    write_facts(report, out);
    if (plot_has_curve(report))
        write_curve(report, out);
    write_table(report, out);
    markup(out, "\n</body>\n</html>\n");
}
