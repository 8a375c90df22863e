#include "cli/report_plots.h"

#include <math.h>

#include "cli/markup.h"
#include "cli/summary.h"

enum {
    STRIP_WIDTH = 260, /* pixels, like the rest */
    STRIP_HEIGHT = 24,
    STRIP_MARGIN = 18,
    CURVE_WIDTH = 720,
    CURVE_HEIGHT = 340,
    CURVE_MARGIN = 50,
    CURVE_LEFT = 86,
    LABEL_WIDTH = 44, /* that a label on a level axis may take */
    MOST_TICKS = 6,
};

static const double WIDEST_INTERVAL =
    1; /* of the estimates' range on each side; a wider one runs off the plot */
static const double LARGEST_SHOWN = 1e100; /* so that no span overflows */

static plot_axis_t empty_axis(double start, double end)
{
    return (plot_axis_t){INFINITY, -INFINITY, start, end};
}

static void include(plot_axis_t *axis, double value)
{
    if (!(fabs(value) < LARGEST_SHOWN))
        return;
    axis->low = fmin(axis->low, value);
    axis->high = fmax(axis->high, value);
}

static plot_axis_t with_room(plot_axis_t axis)
{
    if (axis.low > axis.high)
        axis.low = axis.high = 0;
    double room = fmax(0.03 * (axis.high - axis.low), 1e-9 * fabs(axis.high));
    room = room > 1 / LARGEST_SHOWN ? room : 1;
    axis.low -= room;
    axis.high += room;
    return axis;
}

static double pixel(plot_axis_t axis, double value)
{
    return axis.start +
           (axis.end - axis.start) * fmin(fmax((value - axis.low) / (axis.high - axis.low), 0), 1);
}

/* Round values within the axis. Returns their count. */
static size_t round_ticks(plot_axis_t axis, double ticks[MOST_TICKS])
{
    double least = (axis.high - axis.low) / (MOST_TICKS - 1), step = pow(10, floor(log10(least)));
    step *= least <= step ? 1 : least <= 2 * step ? 2 : least <= 5 * step ? 5 : 10;
    size_t count = 0;
    while (count < MOST_TICKS &&
           (ticks[count] = (ceil(axis.low / step) + (double)count) * step + 0) <= axis.high)
        count++;
    return count;
}

static bool is_drawn(const json_t *term)
{
    return !field_is(term, "name", "(intercept)") && isfinite(field_number(term, "estimate"));
}

plot_axis_t plot_interval_axis(const json_t *report)
{
    const json_t *terms = json_object_get(report, "coefficients");
    plot_axis_t estimates = empty_axis(STRIP_MARGIN, STRIP_WIDTH - STRIP_MARGIN);
    double narrowest = INFINITY;
    include(&estimates, 0);
    plot_axis_t ends = estimates;
    for (size_t i = 0; i < json_array_size(terms); i++) {
        const json_t *term = json_array_get(terms, i);
        if (!is_drawn(term))
            continue;
        include(&estimates, field_number(term, "estimate"));
        include(&ends, field_number(term, "estimate"));
        include(&ends, field_number(term, "low"));
        include(&ends, field_number(term, "high"));
        narrowest = fmin(narrowest, field_number(term, "high") - field_number(term, "low"));
    }
    double reach = fmax(WIDEST_INTERVAL * (estimates.high - estimates.low), narrowest);
    ends.low = fmax(ends.low, estimates.low - reach);
    ends.high = fmin(ends.high, estimates.high + reach);
    return with_room(ends);
}

static void open_strip(const char *role, writer_t *out)
{
    markup(out, "<svg width=\"%d\" height=\"%d\" %s>", STRIP_WIDTH, STRIP_HEIGHT, role);
}

/* A ratio's scale has round ratios at the places of their logarithms. */
void plot_interval_scale(const json_t *report, plot_axis_t axis, writer_t *out)
{
    bool ratios = *field_text(report, "ratio") != '\0';
    double ticks[MOST_TICKS];
    size_t count = round_ticks(axis, ticks);
    open_strip("role=\"img\" aria-label=\"The scale of the plot\"", out);
    for (size_t i = 0; i < count; i++) {
        double label = ticks[i], place = label;
        if (ratios) {
            double step = count > 1 ? ticks[1] - ticks[0] : axis.high - axis.low;
            double unit = pow(10, floor(log10(exp(place) * fmin(step, 1))));
            label = round(exp(place) / unit) * unit;
            place = log(label);
        }
        if (place >= axis.low && place <= axis.high)
            markup(out, "<text x=\"%.1f\" y=\"12\">%.6g</text><path class=\"rule\" d=\"M%.1f 17V%d\"/>",
                   pixel(axis, place), label, pixel(axis, place), STRIP_HEIGHT);
    }
    markup(out, "</svg>");
}

void plot_interval(const json_t *term, plot_axis_t axis, writer_t *out)
{
    double low = field_number(term, "low"), high = field_number(term, "high");
    int middle = STRIP_HEIGHT / 2;
    open_strip("aria-hidden=\"true\"", out);
    markup(out, "<path class=\"rule\" d=\"M%.1f 0V%d\"/>", pixel(axis, 0), STRIP_HEIGHT);
    if (is_drawn(term) && low <= high) {
        markup(out, "<path class=\"line\" d=\"M%.1f %dH%.1f", pixel(axis, low), middle, pixel(axis, high));
        if (low < axis.low)
            markup(out, "M%.1f %dm5 -4l-5 4l5 4", axis.start, middle);
        if (high > axis.high)
            markup(out, "M%.1f %dm-5 -4l5 4l-5 4", axis.end, middle);
        markup(out, "\"/>");
    }
    if (is_drawn(term))
        markup(out, "<circle cx=\"%.1f\" cy=\"%d\" r=\"3.5\"/>", pixel(axis, field_number(term, "estimate")),
               middle);
    markup(out, "</svg>");
}

typedef struct {
    const json_t *scores;
    const char *penalty; /* the one that varies */
    double at_zero;      /* the place of a penalty of zero, a decade below the least */
    plot_axis_t x, y;
} curve_t;

static double place_of(const curve_t *curve, const json_t *score)
{
    double penalty = field_number(score, curve->penalty);
    return penalty > 0 ? log10(penalty) : curve->at_zero;
}

static curve_t curve_of(const json_t *report)
{
    curve_t curve = {json_object_get(report, "scores"), "l2", INFINITY,
                     empty_axis(CURVE_LEFT, CURVE_WIDTH - STRIP_MARGIN),
                     empty_axis(CURVE_HEIGHT - CURVE_MARGIN, CURVE_MARGIN)};
    size_t count = json_array_size(curve.scores);
    for (size_t i = 1; i < count; i++)
        if (fabs(field_number(json_array_get(curve.scores, i), "l1") -
                 field_number(json_array_get(curve.scores, 0), "l1")) > 0)
            curve.penalty = "l1";
    for (size_t i = 0; i < count; i++)
        if (field_number(json_array_get(curve.scores, i), curve.penalty) > 0)
            curve.at_zero = fmin(curve.at_zero, place_of(&curve, json_array_get(curve.scores, i)) - 1);
    for (size_t i = 0; i < count; i++) {
        const json_t *score = json_array_get(curve.scores, i);
        double loss = field_number(score, "heldout_loss"),
               error = fmax(field_number(score, "standard_error"), 0);
        include(&curve.x, place_of(&curve, score));
        include(&curve.y, loss - error);
        include(&curve.y, loss + error);
    }
    curve.x = with_room(curve.x);
    curve.y = with_room(curve.y);
    return curve;
}

static void draw_frame(const curve_t *curve, writer_t *out)
{
    double ticks[MOST_TICKS];
    size_t count = round_ticks(curve->y, ticks);
    for (size_t i = 0; i < count; i++)
        markup(out,
               "<path class=\"grid\" d=\"M%.0f %.1fH%.0f\"/><text class=\"end\" x=\"%.0f\" "
               "y=\"%.1f\">%.6g</text>",
               curve->x.start, pixel(curve->y, ticks[i]), curve->x.end, curve->x.start - 6,
               pixel(curve->y, ticks[i]) + 4, ticks[i]);
    markup(out, "<path class=\"rule\" d=\"M%.0f %.0fV%.0fH%.0f\"/>", curve->x.start, curve->y.end,
           curve->y.start, curve->x.end);
    double middle = (curve->x.start + curve->x.end) / 2;
    markup(out, "<text x=\"%.0f\" y=\"%d\">%s, on a log scale</text>", middle, CURVE_HEIGHT - 6,
           curve->penalty);
    markup(out, "<text transform=\"translate(12 %d) rotate(-90)\">Held-out loss</text>", CURVE_HEIGHT / 2);
    if (json_object_get(json_array_get(curve->scores, 0), "nonzero"))
        markup(out, "<text x=\"%.0f\" y=\"14\">Nonzero weights</text>", middle);
}

static void draw_score(const curve_t *curve, const json_t *score, bool labelled, writer_t *out)
{
    double x = pixel(curve->x, place_of(curve, score)), loss = field_number(score, "heldout_loss");
    double error = field_number(score, "standard_error"), penalty = field_number(score, curve->penalty);
    bool chosen = field_is_true(score, "chosen");
    if (chosen)
        markup(out, "<path class=\"rule choice\" d=\"M%.1f %.0fV%.0f\"/>", x, curve->y.start, curve->y.end);
    if (error > 0)
        markup(out, "<path class=\"bar\" d=\"M%.1f %.1fV%.1f\"/>", x, pixel(curve->y, loss - error),
               pixel(curve->y, loss + error));
    markup(out, "<circle %scx=\"%.1f\" cy=\"%.1f\" r=\"%d\"><title>%s %.6g: %.6g</title></circle>",
           chosen ? "class=\"chosen\" " : "", x, pixel(curve->y, loss), chosen ? 5 : 3, curve->penalty,
           penalty, loss);
    if (!labelled)
        return;
    markup(out, "<text x=\"%.1f\" y=\"%.0f\">%.2g</text>", x, curve->y.start + 18, penalty);
    if (json_object_get(score, "nonzero"))
        markup(out, "<text x=\"%.1f\" y=\"%.0f\">%s</text>", x, curve->y.end - 12,
               text_count(field_count(score, "nonzero")).text);
}

bool plot_has_curve(const json_t *report)
{
    return json_array_size(json_object_get(report, "scores")) > 1;
}

void plot_curve(const json_t *report, writer_t *out)
{
    curve_t curve = curve_of(report);
    markup(out,
           "<svg id=\"curve\" viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"Held-out loss by penalty\">",
           CURVE_WIDTH, CURVE_HEIGHT);
    draw_frame(&curve, out);
    markup(out, "<polyline class=\"line\" points=\"");
    for (size_t i = 0; i < json_array_size(curve.scores); i++) {
        const json_t *score = json_array_get(curve.scores, i);
        if (isfinite(field_number(score, "heldout_loss")))
            markup(out, "%.1f,%.1f ", pixel(curve.x, place_of(&curve, score)),
                   pixel(curve.y, field_number(score, "heldout_loss")));
    }
    markup(out, "\"/>");
    double last_label = -CURVE_WIDTH;
    for (size_t i = 0; i < json_array_size(curve.scores); i++) {
        const json_t *score = json_array_get(curve.scores, i);
        double x = pixel(curve.x, place_of(&curve, score));
        if (!isfinite(field_number(score, "heldout_loss")))
            continue;
        bool labelled = fabs(x - last_label) > 1.5 * LABEL_WIDTH;
        draw_score(&curve, score, labelled, out);
        last_label = labelled ? x : last_label;
    }
    markup(out, "</svg>\n");
}
