/* The worker's half of L-BFGS and sparse Newton: it keeps a point on its own features, and sweeps its local
 * rows. */
#include <math.h>

#include "common/alloc.h"
#include "solver/worker/arrow_head.h"
#include "solver/worker/local_sweep.h"
#include "solver/worker/task_state.h"

/* Fractions of the task's memory. The master plans for the rest. */
static const double THREAD_SUMS_MEMORY = 0.25, PRODUCTS_MEMORY = 0.75;

struct wide_task {
    local_rows_t rows[VIEW_COUNT];
    local_sweep_t sweeps[VIEW_COUNT]; /* without threads until there is such a view */
    head_search_t head_search;
    feature_list_t head;
};

void wide_task_destroy(wide_task_t *wide)
{
    if (!wide)
        return;
    for (size_t v = 0; v < VIEW_COUNT; v++) {
        local_sweep_release(&wide->sweeps[v]);
        local_rows_release(&wide->rows[v]);
    }
    feature_list_release(&wide->head);
    free(wide);
}

static bool open_view(task_state_t *state, feature_view_t view)
{
    return local_sweep_init(&state->wide->sweeps[view], &state->wide->rows[view], state->objective,
                            THREAD_SUMS_MEMORY * state->memory);
}

static bool make_wide_task(task_state_t *state)
{
    wide_task_t *wide = state->wide = must_alloc(1, sizeof *wide);
    bool ok = local_rows_copy(&wide->rows[VIEW_WHOLE], state->objective) && open_view(state, VIEW_WHOLE);
    if (ok && state->objective->problem.outputs == 1)
        wide->head_search = arrow_head_find(&wide->rows[VIEW_WHOLE], &wide->head);
    if (ok && wide->head_search != HEAD_OUT_OF_MEMORY)
        return true;
    wide_task_destroy(wide);
    state->wide = NULL;
    return false;
}

/* Readies the whole view for the current objective. */
static bool begin_solve(task_state_t *state, reader_t *in)
{
    task_adopt(state, NULL, NULL);
    if (!task_allocated(state, state->wide || make_wide_task(state), in))
        return false;
    local_rows_weigh(&state->wide->rows[VIEW_WHOLE], state->objective);
    local_sweep_release(&state->wide->sweeps[VIEW_FOCUS]);
    return true;
}

void localise_command(task_state_t *state, reader_t *in, writer_t *out)
{
    if (!begin_solve(state, in))
        return;
    const wide_task_t *wide = state->wide;
    const local_rows_t *rows = &wide->rows[VIEW_WHOLE];
    feature_list_write(&rows->features, state->objective->problem.features, out);
    put_raw(out, rows->tiers, rows->features.count);
    put_f64(out, censor_upper_bound(state->censor, rows->largest));
    put_u8(out, wide->head_search == HEAD_FOUND);
    if (wide->head_search == HEAD_FOUND)
        feature_list_write(&wide->head, rows->features.count, out);
}

void focus_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    wide_task_t *wide = state->wide;
    in->failed |= !wide;
    const uint8_t *bits = wide ? get_feature_bits(in, wide->rows[VIEW_WHOLE].features.count) : NULL;
    if (!bits)
        return;
    local_sweep_release(&wide->sweeps[VIEW_FOCUS]);
    task_allocated(
        state,
        local_rows_select(&wide->rows[VIEW_FOCUS], &wide->rows[VIEW_WHOLE], bits, state->objective) &&
            open_view(state, VIEW_FOCUS),
        in);
}

/* The numbers of a table that travel: all but its padding, in the table's own order. */
static size_t sent_features(const local_sweep_t *sweep, size_t *outputs)
{
    *outputs = sweep->objective->problem.outputs;
    return sweep->rows->features.count;
}

static void read_move(local_sweep_t *sweep, move_form_t form, reader_t *in)
{
    size_t outputs, features = sent_features(sweep, &outputs), stride = sweep->stride;
    if (form == MOVE_TO_ZERO) {
        vector_zero(sweep->table_size, sweep->point);
        return;
    }
    packed_t weights = get_packed(in, features * outputs, form == MOVE_BY_STEP);
    get_vector(in, outputs, sweep->point + features * stride);
    size_t runs = stride == outputs ? 1 : features, length = stride == outputs ? features * outputs : outputs;
    for (size_t r = 0; r < runs && !in->failed; r++) {
        double *point = sweep->point + r * stride;
        if (!weights.brief) {
            memcpy(point, weights.bytes + r * length * sizeof(double), length * sizeof(double));
            continue;
        }
#pragma omp simd
        for (size_t i = 0; i < length; i++)
            point[i] += brief_value(packed_brief(weights.bytes, r * length + i));
    }
}

/* With `reported`, it is the change since then, and whatever is rounded away goes into the next. */
static void write_briefs(size_t count, const double *values, double *reported, uint8_t *bytes)
{
    if (!reported) {
#pragma omp simd
        for (size_t i = 0; i < count; i++)
            packed_set_brief(bytes, i, brief_of(values[i]));
        return;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        brief_t change = brief_of(values[i] - reported[i]);
        reported[i] += brief_value(change);
        packed_set_brief(bytes, i, change);
    }
}

static void write_table(const local_sweep_t *sweep, const double *table, double *reported, bool brief,
                        writer_t *out)
{
    size_t outputs, features = sent_features(sweep, &outputs), stride = sweep->stride;
    size_t runs = stride == outputs ? 1 : features, length = stride == outputs ? features * outputs : outputs;
    size_t run_bytes = length * (brief ? sizeof(brief_t) : sizeof(double));
    uint8_t *bytes = writer_extend(out, runs * run_bytes);
    for (size_t r = 0; bytes && r < runs; r++) {
        if (brief)
            write_briefs(length, table + r * stride, reported ? reported + r * stride : NULL,
                         bytes + r * run_bytes);
        else
            memcpy(bytes + r * run_bytes, table + r * stride, run_bytes);
    }
    put_f64s(out, table + features * stride, outputs);
    if (reported && !brief)
        vector_copy(sweep->table_size, table, reported);
}

static void write_floats(size_t count, const double *values, double scale, writer_t *out)
{
    uint8_t *bytes = writer_extend(out, count * sizeof(float));
    for (size_t i = 0; bytes && i < count; i++)
        memcpy(bytes + i * sizeof(float), &(float){(float)(scale * values[i])}, sizeof(float));
}

static void write_sums(local_sweep_t *sweep, const sweep_order_t *order, bool brief, writer_t *out)
{
    sums_choice_t choice = order->choice;
    const local_sums_t *sums = sweep->sums;
    size_t size = sweep->table_size, products = local_sweep_product_count(sweep, order);
    bool finite = isfinite(sums->value) && vector_is_finite(size, sums->gradient) &&
                  (choice == SUMS_GRADIENT ||
                   (vector_is_finite(size, sums->firsts) && vector_is_finite(size, sums->seconds) &&
                    vector_is_finite(products, sums->products)));
    put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (!finite)
        return;
    put_f64(out, fmax(sums->value, 0));
    write_table(sweep, sums->gradient, sweep->reported, brief, out);
    if (choice == SUMS_GRADIENT)
        return;
    write_table(sweep, sums->firsts, NULL, brief, out);
    write_table(sweep, sums->seconds, NULL, brief, out);
    if (choice == SUMS_OVERLAPS)
        overlap_list_write(&sums->overlaps, sweep->rows->features.count, out);
    else if (choice == SUMS_BLOCK || choice == SUMS_GROUPS)
        write_floats(products, sums->products, order->scale, out);
    else
        put_f64s(out, sums->products, products);
}

static void read_head(task_state_t *state, const local_sweep_t *sweep, sweep_order_t *order, reader_t *in)
{
    size_t features = sweep->rows->features.count;
    const uint8_t *bits = get_feature_bits(in, features);
    if (!bits || !task_allocated(state, feature_list_of_bits(&order->head, bits, features), in))
        return;
    order->period = order->choice == SUMS_BLOCK ? get_u32(in) : 1;
    in->failed |= order->head.count > ARROW_MOST_HEAD || order->period == 0;
    in->failed |= order->choice == SUMS_ARROW && sweep->rows->longest > ARROW_MOST_ENTRIES;
    if (state->censor && !in->failed) { /* a private site sums all rows, and scales that to a sample's size */
        order->scale = 1 / (double)order->period;
        order->period = 1;
    }
}

/* Overlaps come from a sample of the rows, so a private site finds none. */
static void read_inverses(task_state_t *state, const local_sweep_t *sweep, sweep_order_t *order, reader_t *in)
{
    size_t features = sweep->rows->features.count;
    packed_t inverses = get_packed(in, features, true);
    order->inverses = in->failed || state->censor ? NULL : try_resize(NULL, features, sizeof(float), NULL);
    for (size_t j = 0; order->inverses && j < features; j++)
        order->inverses[j] = (float)brief_value(packed_brief(inverses.bytes, j));
}

static void read_order(task_state_t *state, const local_sweep_t *sweep, sweep_order_t *order, reader_t *in)
{
    in->failed |= order->choice > SUMS_MOMENTS && sweep->stride > 1;
    if (order->choice == SUMS_ARROW || order->choice == SUMS_BLOCK)
        read_head(state, sweep, order, in);
    else if (order->choice == SUMS_OVERLAPS)
        read_inverses(state, sweep, order, in);
    else if (order->choice == SUMS_GROUPS)
        task_allocated(state, group_layout_read(&order->groups, sweep->rows->features.count, in), in);
    if (in->failed || order->choice == SUMS_BLOCK)
        return;
    double copies = (double)sweep->threads + 1, products = (double)local_sweep_product_count(sweep, order);
    in->failed |= copies * products * sizeof(double) > PRODUCTS_MEMORY * state->memory;
}

void move_command(task_state_t *state, reader_t *in, writer_t *out)
{
    feature_view_t view = get_u8(in);
    move_form_t form = get_u8(in);
    sums_choice_t choice = get_u8(in);
    unsigned brief = get_u8(in);
    in->failed |= !state->wide || view >= VIEW_COUNT || form > MOVE_BY_STEP || choice > SUMS_GROUPS ||
                  brief > 1 || state->wide->sweeps[view].threads == 0;
    if (in->failed)
        return;
    local_sweep_t *sweep = &state->wide->sweeps[view];
    sweep_order_t order = {.choice = choice, .scale = 1};
    read_move(sweep, form, in);
    read_order(state, sweep, &order, in);
    if (!in->failed && task_allocated(state, local_sweep_run(sweep, &order), in))
        write_sums(sweep, &order, brief, out);
    state->objective->sweeps++;
    sweep_order_release(&order);
}
