/* The table of commands, and those that every method uses. */
#include "solver/worker/task.h"

#include <math.h>

#include "common/alloc.h"
#include "common/limits.h"
#include "solver/worker/hessian.h"
#include "solver/worker/task_state.h"

enum {
    MOST_COMMANDS = 8,     /* in one request */
    LEAST_POINTS_HELD = 8, /* no method makes do with fewer */
};

/* Fractions of the task's memory. A curvature is also held as a reply, and as the method's previous one. */
static const double CURVATURE_MEMORY = 1.0 / 3, THREAD_SUMS_MEMORY = 0.25;

struct task {
    const dataset_t *dataset;
    team_t *team;
    task_state_t state;
};

task_t *task_new(const dataset_t *dataset, team_t *team, uint64_t memory)
{
    task_t *task = must_alloc(1, sizeof *task);
    *task = (task_t){.dataset = dataset, .team = team, .state.memory = (double)memory};
    return task;
}

void task_set_censor(task_t *task, struct task_censor *censor)
{
    task->state.censor = censor;
}

void task_destroy(task_t *task)
{
    if (!task)
        return;
    task_adopt(&task->state, NULL, NULL);
    wide_task_destroy(task->state.wide);
    objective_destroy(task->state.objective);
    curvature_destroy(task->state.measured);
    free(task->state.factors);
    free(task->state.point);
    free(task->state.gradient);
    free(task);
}

static bool suits(const problem_t *problem, const dataset_t *dataset)
{
    if (!problem->loss || problem->features != dataset->features ||
        (dataset->has_offsets && problem->outputs > 1))
        return false;
    size_t classes = problem->loss->target == TARGET_CLASSES ? problem->outputs : 2;
    return (problem->loss->target == TARGET_CLASSES ? problem->outputs >= 2 : problem->outputs == 1) &&
           dataset->classes == (loss_has_classes(problem->loss) ? classes : 0) &&
           problem_size(problem) <= LIMIT_PARAMETERS;
}

static void read_weighting(rows_t *rows, double *holdout, reader_t *in)
{
    size_t classes = rows->dataset->classes;
    rows->seed = get_u64(in);
    *holdout = get_finite(in);
    if (!get_u8(in))
        return;
    in->failed |= classes == 0;
    rows->class_weights = vector_new(classes);
    get_vector(in, classes, rows->class_weights);
    for (size_t k = 0; k < classes; k++)
        in->failed |= rows->class_weights[k] < 0;
}

static bool set_up(task_t *task, reader_t *in, writer_t *out, err_t *err)
{
    task_state_t *state = &task->state;
    problem_t problem = {.loss = loss_at(get_u8(in))};
    problem.features = get_u32(in);
    problem.outputs = get_u32(in);
    problem.intercept = get_u8(in);
    if (in->failed || !suits(&problem, task->dataset))
        return err_fail(err, "the master's problem does not match this shard");
    state->size = problem_size(&problem);
    double needed = LEAST_POINTS_HELD * (double)state->size * sizeof(double);
    if (needed > state->memory)
        return err_fail(
            err, "the job needs over %.0f MB of memory on a worker that has %.0f MB: use fewer features",
            needed / 1e6, state->memory / 1e6);
    state->objective = objective_new(&problem, task->dataset, task->team, isa_best());
    bool ok = state->objective != NULL;
    state->point = vector_try_new(state->size, &ok);
    state->gradient = vector_try_new(state->size, &ok);
    if (!task_allocated(state, ok, in))
        return true;
    double holdout;
    read_weighting(&state->objective->rows, &holdout, in);
    if (in->failed)
        return true;
    if (holdout > 0 && !rows_hold_out(&state->objective->rows, holdout, err))
        return false;
    state->random.state = ~state->objective->rows.seed;
    census_t census = rows_census(&state->objective->rows);
    census.threads = (double)state->objective->sweeper_count;
    censor_census(state->censor, &problem, &census);
    census.memory = state->memory;
    census_write(&census, task->dataset->has_offsets, out);
    return true;
}

static void objective_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    objective_t *objective = state->objective;
    objective->rows.choice = get_u8(in);
    objective->problem.penalty.l2 = get_finite(in);
    objective->problem.penalty.l1 = get_finite(in);
    objective->scale = get_finite(in);
    objective->share = get_finite(in);
    objective->problem.shape = objective->problem.loss->shape ? get_finite(in) : 0;
    in->failed |= !loss_takes_shape(objective->problem.loss, objective->problem.shape);
    in->failed |= objective->rows.choice > ROWS_HELD_OUT || objective->problem.penalty.l2 < 0 ||
                  objective->problem.penalty.l1 < 0 || objective->scale <= 0 || objective->share <= 0;
}

static void repeatable_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)in;
    (void)out;
    state->objective->repeatable = true;
}

/* The bytes are random, so that a tunnel that compresses does not flatter the link. */
static void pad_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)state;
    size_t words = get_u32(in);
    in->failed |= words > MOST_PADDING / sizeof(uint64_t);
    random_t random = {words};
    for (size_t i = 0; i < words && !in->failed; i++)
        put_u64(out, random_next(&random));
}

static void evaluate_command(task_state_t *state, reader_t *in, writer_t *out)
{
    get_vector(in, state->size, state->point);
    if (!in->failed)
        task_answer(state, objective_evaluate(state->objective, state->point, state->gradient), out);
}

static bool matrices_are_finite(const curvature_t *curvature)
{
    for (const moments_t *block = curvature->blocks; block < curvature->blocks + curvature->count; block++)
        if (block->matrix && !vector_is_finite(triangle_size(block->features), block->matrix))
            return false;
    return true;
}

/* False when memory runs out. */
static bool measure(task_state_t *state, curvature_t *curvature, size_t sample, writer_t *out)
{
    objective_t *objective = state->objective;
    bool full = curvature->form == FORM_FULL;
    float *by_row =
        full ? try_resize(NULL, curvature->count * objective->rows.dataset->rows, sizeof *by_row, NULL)
             : NULL;
    double value = NAN;
    bool ok = (by_row || !full) &&
              objective_measure(objective, state->point, &value, state->gradient, curvature, by_row);
    if (ok && full && isfinite(value))
        ok = hessian_estimate(objective, curvature, by_row, sample, THREAD_SUMS_MEMORY * state->memory,
                              &state->random);
    free(by_row);
    if (ok && task_answer(state, matrices_are_finite(curvature) ? value : NAN, out))
        curvature_write_blocks(curvature, out);
    return ok;
}

static void measure_command(task_state_t *state, reader_t *in, writer_t *out)
{
    get_vector(in, state->size, state->point);
    size_t sample = get_u32(in);
    if (state->censor) /* a sample would be a choice of rows that nobody approved */
        sample = state->objective->rows.dataset->rows;
    curvature_destroy(state->measured);
    state->measured = curvature_read_shape(&state->objective->problem, CURVATURE_MEMORY * state->memory, in);
    if (!in->failed)
        task_allocated(state, state->measured && measure(state, state->measured, sample, out), in);
}

static void confusion_command(task_state_t *state, reader_t *in, writer_t *out)
{
    size_t outputs = state->objective->problem.outputs;
    in->failed |= outputs > CONFUSION_MOST_CLASSES;
    if (in->failed)
        return;
    double *confusion = vector_new(outputs * outputs);
    objective_confusion(state->objective, confusion);
    for (size_t a = 1; a < outputs; a++)
        put_f64s(out, confusion + a * outputs, a);
    free(confusion);
}

static command_handler_t *const handlers[COMMAND_COUNT] = {
    [COMMAND_OBJECTIVE] = objective_command,
    [COMMAND_EVALUATE] = evaluate_command,
    [COMMAND_MEASURE] = measure_command,
    [COMMAND_CONFUSION] = confusion_command,
    [COMMAND_QN_RESTART] = qn_restart_command,
    [COMMAND_QN_UPDATE] = qn_update_command,
    [COMMAND_RPG_RESTART] = rpg_restart_command,
    [COMMAND_RPG_STEPS] = rpg_steps_command,
    [COMMAND_DANE_SOLVE] = dane_solve_command,
    [COMMAND_EXPAND] = expand_command,
    [COMMAND_TRY_STEP] = try_step_command,
    [COMMAND_REPEATABLE] = repeatable_command,
    [COMMAND_LOCALISE] = localise_command,
    [COMMAND_FOCUS] = focus_command,
    [COMMAND_MOVE] = move_command,
    [COMMAND_DUAL_STEPS] = dual_steps_command,
    [COMMAND_THETA] = theta_command,
    [COMMAND_PAD] = pad_command,
    [COMMAND_QN_TERMS] = qn_terms_command,
    [COMMAND_FOLDS] = folds_command,
    [COMMAND_FOLD] = fold_command,
    [COMMAND_SCORE] = score_command,
    [COMMAND_SPREADS] = spreads_command,
    [COMMAND_FACTORS] = factors_command,
    [COMMAND_LIKELIHOOD] = likelihood_command,
    [COMMAND_NULL_MODEL] = null_model_command,
    [COMMAND_INFORMATION] = information_command,
    [COMMAND_LIST_CLUSTERS] = list_clusters_command,
    [COMMAND_SUM_CLUSTERS] = sum_clusters_command,
    [COMMAND_SQUARE_CLUSTERS] = square_clusters_command,
};

static bool run_command(task_t *task, reader_t *in, writer_t *out, err_t *err)
{
    unsigned command = get_u8(in);
    bool ready = task->state.objective != NULL;
    if (command == COMMAND_SETUP && !ready) {
        if (!set_up(task, in, out, err))
            return false;
    } else if (ready && command < COMMAND_COUNT && handlers[command]) {
        handlers[command](&task->state, in, out);
    } else {
        return err_fail(err, "solver command %u is unknown or out of order", command);
    }
    if (task->state.failure.message[0])
        return err_fail(err, "%s", task->state.failure.message);
    if (task->state.out_of_memory || out->failed)
        return err_fail(err, "out of memory: use fewer features, or a machine with more memory");
    return !in->failed || err_fail(err, "solver command %u is malformed or needs too much memory", command);
}

bool task_handle(task_t *task, reader_t *request, writer_t *reply, err_t *err)
{
    reply->may_fail = true;
    for (int i = 0; i < MOST_COMMANDS; i++) {
        if (!run_command(task, request, reply, err) ||
            !censor_check_rows(task->state.censor, task->state.objective, err))
            return false;
        if (request->left == 0)
            return true;
    }
    return err_fail(err, "a request has more than %d solver commands", MOST_COMMANDS);
}

double task_rows_swept(const task_t *task)
{
    return task->state.objective ? task->state.objective->sweeps * (double)task->dataset->rows : 0;
}
