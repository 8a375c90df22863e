#include "solver/master/exchange.h"

#include <math.h>

#include "common/alloc.h"

enum { TRANSPOSED_FEATURES = 64 }; /* at a time, so that both layouts stay in the first-level cache */

/* A table as a worker sends it. */
typedef struct {
    packed_t weights, intercepts;
} packed_table_t;

static feature_list_t *new_lists(const wide_exchange_t *exchange)
{
    return must_alloc(exchange->solve->shards.count, sizeof(feature_list_t));
}

static void release_lists(const wide_exchange_t *exchange, feature_list_t *lists)
{
    for (size_t i = 0; lists && i < exchange->solve->shards.count; i++)
        feature_list_release(&lists[i]);
    free(lists);
}

/* Without a list, it is the whole view. */
static bool view_init(view_t *view, wide_exchange_t *exchange, const feature_list_t *list)
{
    const problem_t *problem = &exchange->solve->problem;
    size_t features = list ? list->count : problem->features;
    size_t outputs = problem->outputs, size = (features + 1) * outputs;
    *view = (view_t){.code = list ? VIEW_FOCUS : VIEW_WHOLE,
                     .features = features,
                     .outputs = outputs,
                     .size = size,
                     .largest = exchange->whole.largest,
                     .places = new_lists(exchange)};
    view->step = try_alloc(size, sizeof *view->step, NULL);
    bool ok = view->step != NULL;
    view->point = vector_try_new(size, &ok);
    view->gradient = vector_try_new(size, &ok);
    view->firsts = vector_try_new(size, &ok);
    view->seconds = vector_try_new(size, &ok);
    view->factors = problem->factors ? vector_try_new(size, &ok) : NULL;
    for (size_t at = 0; view->factors && at < features * outputs; at++)
        view->factors[at] = problem->factors[list ? list->at[at / outputs] : at / outputs];
    return ok;
}

static void view_release(view_t *view, const wide_exchange_t *exchange)
{
    release_lists(exchange, view->places);
    free(view->step);
    free(view->factors);
    free(view->point);
    free(view->gradient);
    free(view->firsts);
    free(view->seconds);
    *view = (view_t){0};
}

bool exchange_init(wide_exchange_t *exchange, solve_t *solve)
{
    const problem_t *problem = &solve->problem;
    *exchange = (wide_exchange_t){.solve = solve,
                                  .asked = must_alloc(solve->shards.count, sizeof(bool)),
                                  .missing = solve->shards.count,
                                  .in_head = try_alloc(problem->features, sizeof(bool), NULL),
                                  .scales = try_alloc(problem->outputs, sizeof(moments_t), NULL)};
    exchange->selections = new_lists(exchange);
    bool ok = exchange->in_head && exchange->scales && view_init(&exchange->whole, exchange, NULL) &&
              probe_init(&exchange->probe, solve->size, 1);
    for (size_t k = 0; ok && k < problem->outputs; k++)
        ok = moments_init(&exchange->scales[k], problem->features, false);
    return solve_allocated(solve, ok);
}

void exchange_release(wide_exchange_t *exchange)
{
    for (size_t k = 0; exchange->scales && k < exchange->solve->problem.outputs; k++)
        moments_release(&exchange->scales[k]);
    view_release(&exchange->whole, exchange);
    view_release(&exchange->focus, exchange);
    release_lists(exchange, exchange->selections);
    probe_release(&exchange->probe);
    free(exchange->scales);
    free(exchange->in_head);
    free(exchange->asked);
}

/* Lists the shard's features that have a position below `count`: their own numbers, and those positions. */
static bool select_places(const feature_list_t *held, const uint32_t *positions, size_t count,
                          feature_list_t *own, feature_list_t *places)
{
    size_t room = min_size(held->count, count);
    if (!feature_list_init(own, room) || !feature_list_init(places, room))
        return false;
    for (size_t i = 0; i < held->count; i++)
        if (positions[held->at[i]] < count) {
            own->at[own->count++] = (uint32_t)i;
            places->at[places->count++] = positions[held->at[i]];
        }
    return true;
}

bool exchange_focus(wide_exchange_t *exchange, const feature_list_t *features)
{
    view_release(&exchange->focus, exchange);
    uint32_t *positions = feature_list_positions(features, exchange->whole.features);
    bool ok = positions && view_init(&exchange->focus, exchange, features);
    for (size_t i = 0; ok && i < exchange->solve->shards.count; i++) {
        feature_list_release(&exchange->selections[i]);
        ok = select_places(&exchange->whole.places[i], positions, features->count, &exchange->selections[i],
                           &exchange->focus.places[i]);
    }
    free(positions);
    return solve_allocated(exchange->solve, ok);
}

void exchange_open(wide_exchange_t *exchange, round_t round)
{
    view_t *view = round.view;
    size_t kept = round.brief && view->reported ? view->size - view->outputs : 0;
    round.brief &= view->reported;
    exchange->round = round;
    exchange->missing = exchange->solve->shards.count;
    memset(exchange->asked, 0, exchange->missing * sizeof(bool));
    view->loss = 0;
    view->reported = true;
    vector_zero(view->size - kept, view->gradient + kept);
    if (round.sums == SUMS_GRADIENT)
        return;
    exchange->solve->report->anchors++;
    vector_zero(view->size, view->firsts);
    vector_zero(view->size, view->seconds);
    if (round.sums == SUMS_ARROW)
        arrow_clear(round.arrow);
    if (round.sums == SUMS_BLOCK)
        common_block_clear(round.block);
    if (round.sums == SUMS_GROUPS)
        vector_zero(round.groups->product_count, round.groups->products);
}

void exchange_open_at_best(wide_exchange_t *exchange, arrow_t *arrow)
{
    view_t *view = &exchange->whole;
    const double *best = exchange->solve->best.point;
    bool at_zero = true;
    for (size_t j = 0; j <= view->features; j++)
        for (size_t k = 0; k < view->outputs; k++) {
            view->point[j * view->outputs + k] = best[k * (view->features + 1) + j];
            at_zero &= view->point[j * view->outputs + k] == 0;
        }
    sums_choice_t sums = arrow ? SUMS_ARROW : SUMS_MOMENTS;
    exchange_open(exchange, (round_t){view, at_zero ? MOVE_TO_ZERO : MOVE_TO_POINT, sums, .arrow = arrow});
}

static inline void gather(const feature_list_t *places, size_t size, const uint8_t *table, uint8_t *bytes)
{
    const feature_list_t list = *places;
    for (size_t i = 0; i < list.count; i++)
        memcpy(bytes + i * size, table + list.at[i] * size, size);
}

static void write_move(const view_t *view, move_form_t move, const feature_list_t *places, writer_t *out)
{
    const uint8_t *table = move == MOVE_BY_STEP ? (const void *)view->step : (const void *)view->point;
    size_t size = view->outputs * (move == MOVE_BY_STEP ? sizeof(brief_t) : sizeof(double));
    uint8_t *bytes = writer_extend(out, places->count * size);
    if (!bytes)
        return;
    if (size == sizeof(brief_t))
        gather(places, sizeof(brief_t), table, bytes);
    else if (size == sizeof(double))
        gather(places, sizeof(double), table, bytes);
    else
        gather(places, size, table, bytes);
    put_f64s(out, view->point + view->size - view->outputs, view->outputs);
}

static void write_head(const arrow_t *arrow, const feature_list_t *places, writer_t *out)
{
    uint32_t own[ARROW_MOST_HEAD];
    feature_list_t head = {arrow_head_among(arrow, places, own), own};
    feature_list_write(&head, places->count, out);
}

static void write_inverses(const float *inverses, const feature_list_t *places, writer_t *out)
{
    uint8_t *bytes = writer_extend(out, places->count * sizeof(brief_t));
    for (size_t i = 0; bytes && i < places->count; i++)
        packed_set_brief(bytes, i, brief_of(inverses[places->at[i]]));
}

bool exchange_request(wide_exchange_t *exchange, size_t shard, writer_t *out)
{
    const round_t *round = &exchange->round;
    if (exchange->asked[shard])
        return false;
    exchange->asked[shard] = true;
    if (!round->view) {
        exchange->solve->shards.at[shard].sweeps = 0;
        put_u8(out, COMMAND_LOCALISE);
        return true;
    }
    if (exchange->selections[shard].at) {
        put_u8(out, COMMAND_FOCUS);
        feature_list_write(&exchange->selections[shard], exchange->whole.places[shard].count, out);
        feature_list_release(&exchange->selections[shard]);
    }
    put_raw(out, (uint8_t[]){COMMAND_MOVE, round->view->code, round->move, round->sums, round->brief}, 5);
    if (round->move != MOVE_TO_ZERO)
        write_move(round->view, round->move, &round->view->places[shard], out);
    if (round->sums == SUMS_ARROW)
        write_head(round->arrow, &round->view->places[shard], out);
    if (round->sums == SUMS_BLOCK)
        common_block_write_request(round->block, &round->view->places[shard], out);
    if (round->sums == SUMS_OVERLAPS)
        write_inverses(round->inverses, &round->view->places[shard], out);
    if (round->sums == SUMS_GROUPS)
        groups_write_request(round->groups, &round->view->places[shard], out);
    return true;
}

static bool take_features(wide_exchange_t *exchange, size_t shard, reader_t *in)
{
    feature_list_t held = {0}, head = {0};
    const uint8_t *bits = get_feature_bits(in, exchange->whole.features);
    bool ok = !bits || feature_list_of_bits(&held, bits, exchange->whole.features);
    const uint8_t *tiers = get_raw(in, held.count);
    ok = ok && (!tiers || feature_list_sort(&held, tiers));
    double largest = get_finite(in);
    unsigned has_head = get_u8(in);
    in->failed |= has_head > 1 || largest < 0;
    bits = has_head && ok ? get_feature_bits(in, held.count) : NULL;
    ok = ok && (!bits || feature_list_of_bits(&head, bits, held.count));
    if (!solve_allocated(exchange->solve, ok))
        get_raw(in, in->left);
    bool taken = ok && reader_done(in);
    for (size_t i = 0; taken && held.at && exchange->in_head && i < head.count; i++)
        exchange->in_head[held.at[head.at[i]]] = true;
    if (taken && !has_head) {
        free(exchange->in_head);
        exchange->in_head = NULL;
    }
    if (taken) {
        exchange->whole.places[shard] = held;
        exchange->whole.largest = fmax(exchange->whole.largest, largest);
    } else {
        feature_list_release(&held);
    }
    feature_list_release(&head);
    return taken;
}

static packed_table_t get_table(reader_t *in, size_t features, size_t outputs, bool brief)
{
    packed_t weights = get_packed(in, features * outputs, brief);
    return (packed_table_t){weights, get_packed(in, outputs, false)};
}

static void add_run(packed_t part, size_t first, size_t count, double *sums)
{
    if (part.brief) { /* NOLINT(bugprone-branch-clone): it cannot see into the loops */
#pragma omp simd
        for (size_t i = 0; i < count; i++)
            sums[i] += brief_value(packed_brief(part.bytes, first + i));
    } else {
#pragma omp simd
        for (size_t i = 0; i < count; i++)
            sums[i] += packed_double(part.bytes, first + i);
    }
}

static void add_table(const view_t *view, feature_list_t places, packed_table_t part, double *sums)
{
    size_t outputs = view->outputs;
    if (outputs > 1)
        for (size_t i = 0; i < places.count; i++)
            add_run(part.weights, i * outputs, outputs, sums + places.at[i] * outputs);
    else if (part.weights.brief)
        for (size_t i = 0; i < places.count; i++)
            sums[places.at[i]] += brief_value(packed_brief(part.weights.bytes, i));
    else
        for (size_t i = 0; i < places.count; i++)
            sums[places.at[i]] += packed_double(part.weights.bytes, i);
    add_run(part.intercepts, 0, outputs, sums + view->size - outputs);
}

static bool take_overflow(view_t *view, const reader_t *in)
{
    if (!reader_done(in))
        return false;
    view->loss = INFINITY;
    view->reported = false;
    return true;
}

/* What an answer has after its tables. */
typedef struct {
    packed_t arrow;
    packed_overlaps_t overlaps;
    const uint8_t *floats;
} packed_products_t;

static packed_products_t get_products(const round_t *round, const feature_list_t *places, reader_t *in)
{
    packed_products_t products = {0};
    if (round->sums == SUMS_ARROW)
        products.arrow = get_packed(in, arrow_part_size(round->arrow, places), false);
    else if (round->sums == SUMS_BLOCK)
        products.floats = get_raw(in, common_block_part_bytes(round->block, places));
    else if (round->sums == SUMS_OVERLAPS)
        products.overlaps = get_overlaps(in, places->count);
    else if (round->sums == SUMS_GROUPS)
        products.floats = get_raw(in, round->groups->product_count * sizeof(float));
    return products;
}

static void add_products(const round_t *round, const feature_list_t *places, packed_products_t products)
{
    if (round->sums == SUMS_ARROW)
        arrow_add_part(round->arrow, places, products.arrow);
    else if (round->sums == SUMS_BLOCK)
        common_block_add_part(round->block, places, products.floats);
    else if (round->sums == SUMS_OVERLAPS)
        overlap_list_extend(&round->groups->overlaps, products.overlaps, places);
    else if (round->sums == SUMS_GROUPS)
        groups_add_part(round->groups, products.floats);
}

static bool take_sums(const round_t *round, size_t shard, reader_t *in)
{
    view_t *view = round->view;
    feature_list_t places = view->places[shard];
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    if (answer != ANSWER_FINITE)
        return take_overflow(view, in);
    double loss = get_finite(in), *sums[] = {view->gradient, view->firsts, view->seconds};
    in->failed |= loss < 0;
    packed_table_t tables[COUNT_OF(sums)];
    size_t count = round->sums == SUMS_GRADIENT ? 1 : COUNT_OF(sums);
    for (size_t t = 0; t < count; t++)
        tables[t] = get_table(in, places.count, view->outputs, round->brief);
    packed_products_t products = get_products(round, &places, in);
    if (!reader_done(in))
        return false;
    view->loss += loss;
    for (size_t t = 0; t < count; t++)
        add_table(view, places, tables[t], sums[t]);
    add_products(round, &places, products);
    return true;
}

bool exchange_reply(wide_exchange_t *exchange, size_t shard, reader_t *in)
{
    view_t *view = exchange->round.view;
    if (!view)
        return take_features(exchange, shard, in) && --exchange->missing == 0;
    if (!take_sums(&exchange->round, shard, in))
        return false;
    solve_count_passes(exchange->solve, shard);
    solve_count_update(exchange->solve, shard);
    if (--exchange->missing > 0)
        return false;
    if (!exchange->solve->problem.intercept)
        vector_zero(view->outputs, view->gradient + view->size - view->outputs);
    return true;
}

static void transpose(const view_t *view, const double *table, double *point)
{
    size_t width = view->features + 1;
    if (view->outputs == 1) {
        vector_copy(width, table, point);
        return;
    }
    for (size_t first = 0; first < width; first += TRANSPOSED_FEATURES)
        for (size_t k = 0; k < view->outputs; k++)
            for (size_t j = first, end = min_size(width, first + TRANSPOSED_FEATURES); j < end; j++)
                point[k * width + j] = table[j * view->outputs + k];
}

const probe_t *exchange_probe(wide_exchange_t *exchange)
{
    const view_t *view = &exchange->whole;
    probe_t *probe = &exchange->probe;
    transpose(view, view->point, probe->point);
    transpose(view, view->gradient, probe->gradient);
    probe->value = view->loss + problem_add_l2(&exchange->solve->problem, 1, probe->point, probe->gradient);
    if (!vector_is_finite(view->size, probe->gradient))
        probe->value = INFINITY;
    return probe;
}

void exchange_set_scales(wide_exchange_t *exchange)
{
    const view_t *view = &exchange->whole;
    if (!isfinite(view->loss) || !vector_is_finite(view->size, view->seconds))
        return;
    for (size_t k = 0; k < view->outputs; k++) {
        moments_t *scales = &exchange->scales[k];
        scales->mass = fmax(view->firsts[view->features * view->outputs + k], LEAST_MASS);
        double inverse = 1 / scales->mass;
        for (size_t j = 0, at = k; j < view->features; j++, at += view->outputs) {
            scales->means[j] = view->firsts[at] * inverse;
            double spread = view->seconds[at] - view->firsts[at] * scales->means[j];
            scales->diagonal[j] = spread > 0 ? spread : 0;
        }
    }
    solve_set_scales(exchange->solve, &(curvature_t){.count = view->outputs, .blocks = exchange->scales});
}
