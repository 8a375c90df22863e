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

struct task {
    const dataset_t *dataset;
    team_t *team;
    desk_t desk;
};

task_t *task_new(const dataset_t *dataset, team_t *team, uint64_t memory)
{
    task_t *task = must_alloc(1, sizeof *task);
    *task = (task_t){.dataset = dataset, .team = team, .desk.memory = (double)memory};
    return task;
}

void task_destroy(task_t *task)
{
    if (!task)
        return;
    desk_adopt(&task->desk, NULL, NULL);
    objective_destroy(task->desk.objective);
    curvature_destroy(task->desk.measured);
    free(task->desk.point);
    free(task->desk.gradient);
    free(task);
}

static bool suits(const problem_t *problem, const dataset_t *dataset)
{
    if (!problem->loss || problem->features != dataset->features)
        return false;
    size_t classes = problem->loss->target == TARGET_CLASSES ? problem->outputs : 2;
    return (problem->loss->target == TARGET_CLASSES ? problem->outputs >= 2 : problem->outputs == 1) &&
           dataset->classes == (loss_has_classes(problem->loss) ? classes : 0) &&
           problem_size(problem) <= LIMIT_PARAMETERS;
}

static void read_weighting(rows_t *rows, reader_t *in)
{
    size_t classes = rows->dataset->classes;
    rows->seed = get_u64(in);
    rows->holdout = get_finite(in);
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
    desk_t *desk = &task->desk;
    problem_t problem = {.loss = loss_at(get_u8(in))};
    problem.features = get_u32(in);
    problem.outputs = get_u32(in);
    problem.intercept = get_u8(in);
    if (in->failed || !suits(&problem, task->dataset))
        return err_fail(err, "the master's problem does not match this shard");
    desk->size = problem_size(&problem);
    double needed = LEAST_POINTS_HELD * (double)desk->size * sizeof(double);
    if (needed > desk->memory)
        return err_fail(
            err, "the job needs over %.0f MB of memory on a worker that has %.0f MB: use fewer features",
            needed / 1e6, desk->memory / 1e6);
    desk->objective = objective_new(&problem, task->dataset, task->team, isa_best());
    desk->point = vector_new(desk->size);
    desk->gradient = vector_new(desk->size);
    read_weighting(&desk->objective->rows, in);
    if (in->failed)
        return true;
    desk->random.state = ~desk->objective->rows.seed;
    census_t census = rows_census(&desk->objective->rows);
    census.threads = (double)desk->objective->sweeper_count;
    census.memory = desk->memory;
    census_write(&census, out);
    return true;
}

static void objective_command(desk_t *desk, reader_t *in, writer_t *out)
{
    (void)out;
    objective_t *objective = desk->objective;
    objective->rows.choice = get_u8(in);
    objective->problem.l2 = get_finite(in);
    objective->problem.l1 = get_finite(in);
    objective->scale = get_finite(in);
    objective->share = get_finite(in);
    in->failed |= objective->rows.choice > ROWS_HELD_OUT || objective->problem.l2 < 0 ||
                  objective->problem.l1 < 0 || objective->scale <= 0 || objective->share <= 0;
}

static void evaluate_command(desk_t *desk, reader_t *in, writer_t *out)
{
    get_vector(in, desk->size, desk->point);
    if (!in->failed)
        desk_answer(desk, objective_evaluate(desk->objective, desk->point, desk->gradient), out);
}

static void measure(desk_t *desk, curvature_t *curvature, size_t sample, writer_t *out)
{
    objective_t *objective = desk->objective;
    bool full = curvature->form == FORM_FULL;
    float *by_row =
        full ? must_resize(NULL, curvature->count * objective->rows.dataset->rows, sizeof *by_row) : NULL;
    double value = objective_measure(objective, desk->point, desk->gradient, curvature, by_row);
    if (full && isfinite(value) &&
        !hessian_estimate(objective, curvature, by_row, sample, desk->memory / 4, &desk->random))
        value = NAN;
    free(by_row);
    if (desk_answer(desk, value, out))
        curvature_write_blocks(curvature, out);
}

static void measure_command(desk_t *desk, reader_t *in, writer_t *out)
{
    get_vector(in, desk->size, desk->point);
    size_t sample = get_u32(in);
    curvature_destroy(desk->measured);
    desk->measured = curvature_read_shape(&desk->objective->problem, desk->memory / 3, in);
    if (desk->measured)
        measure(desk, desk->measured, sample, out);
}

static void confusion_command(desk_t *desk, reader_t *in, writer_t *out)
{
    size_t outputs = desk->objective->problem.outputs;
    in->failed |= outputs > CONFUSION_MOST_CLASSES;
    if (in->failed)
        return;
    double *confusion = vector_new(outputs * outputs);
    objective_confusion(desk->objective, confusion);
    for (size_t a = 1; a < outputs; a++)
        put_f64s(out, confusion + a * outputs, a);
    free(confusion);
}

static command_handler_t *const handlers[COMMAND_COUNT] = {
    [COMMAND_OBJECTIVE] = objective_command,     [COMMAND_EVALUATE] = evaluate_command,
    [COMMAND_MEASURE] = measure_command,         [COMMAND_CONFUSION] = confusion_command,
    [COMMAND_QN_RESTART] = qn_restart_command,   [COMMAND_QN_UPDATE] = qn_update_command,
    [COMMAND_RPG_RESTART] = rpg_restart_command, [COMMAND_RPG_STEPS] = rpg_steps_command,
    [COMMAND_DANE_SOLVE] = dane_solve_command,
};

static bool run_command(task_t *task, reader_t *in, writer_t *out, err_t *err)
{
    unsigned command = get_u8(in);
    bool ready = task->desk.objective != NULL;
    if (command == COMMAND_SETUP && !ready) {
        if (!set_up(task, in, out, err))
            return false;
    } else if (ready && command < COMMAND_COUNT && handlers[command]) {
        handlers[command](&task->desk, in, out);
    } else {
        return err_fail(err, "solver command %u is unknown or out of order", command);
    }
    return !in->failed || err_fail(err, "solver command %u is malformed or needs too much memory", command);
}

bool task_handle(task_t *task, reader_t *request, writer_t *reply, err_t *err)
{
    for (int i = 0; i < MOST_COMMANDS; i++) {
        if (!run_command(task, request, reply, err))
            return false;
        if (request->left == 0)
            return true;
    }
    return err_fail(err, "a request has more than %d solver commands", MOST_COMMANDS);
}
