#include "solver/master/inference.h"

#include <stdio.h>

#include "solver/master/inference_result.h"
#include "solver/master/tail_choice.h"

enum { WIDE_PASSES = 5 }; /* in which sparse Newton steps come near the optimum */

typedef enum { STAGE_NULL_MODEL, STAGE_POLISH, STAGE_SANDWICH } inference_stage_t;

typedef struct {
    solve_t *solve;
    inference_stage_t stage;
    probe_t round; /* it only counts the answers */
    null_fit_t null;
    polish_t polish;
    sandwich_t *sandwich;
} inference_run_t;

static void finish(inference_run_t *run)
{
    solve_t *solve = run->solve;
    if (!solve_allocated(solve, inference_conclude(&run->polish, run->sandwich)))
        return;
    if (solve_is_within_tol(solve, run->polish.gap))
        solve_converge(solve, run->polish.gap);
    else
        solve_stop(
            solve, FIT_STALLED,
            "rounding hides whether the gap is within tol, though the estimates have settled; raise tol");
}

static void end_polish(inference_run_t *run)
{
    error_kind_t kind = run->solve->settings->standard_errors;
    if (kind == ERRORS_CLASSIC) {
        finish(run);
        return;
    }
    run->stage = STAGE_SANDWICH;
    run->sandwich = sandwich_new(&run->polish, kind == ERRORS_CLUSTERED);
    solve_allocated(run->solve, run->sandwich != NULL);
}

static void end_round(inference_run_t *run)
{
    solve_t *solve = run->solve;
    probe_ask_again(&run->round);
    if (run->stage == STAGE_NULL_MODEL) {
        if (!null_fit_end_round(&run->null))
            return;
        run->stage = STAGE_POLISH;
        polish_init(&run->polish, solve, &run->null);
    } else if (run->stage == STAGE_POLISH) {
        if (polish_end_round(&run->polish) && solve_goes_on(solve))
            end_polish(run);
    } else if (sandwich_end_round(run->sandwich) && solve_goes_on(solve)) {
        finish(run);
    }
}

static bool request(void *state, size_t shard, writer_t *out)
{
    inference_run_t *run = state;
    if (!probe_ask(&run->round, shard))
        return false;
    if (run->stage == STAGE_NULL_MODEL)
        null_fit_request(&run->null, out);
    else if (run->stage == STAGE_POLISH)
        polish_request(&run->polish, run->polish.weighing, out);
    else
        sandwich_request(run->sandwich, shard, out);
    return true;
}

static void reply(void *state, size_t shard, reader_t *in)
{
    inference_run_t *run = state;
    if (run->stage == STAGE_NULL_MODEL)
        null_fit_take(&run->null, in);
    else if (run->stage == STAGE_POLISH)
        information_add_answer(&run->polish.sums, in);
    else
        sandwich_take(run->sandwich, shard, in);
    if (!reader_done(in))
        return;
    if (run->stage == STAGE_POLISH || (run->stage == STAGE_SANDWICH && sandwich_is_sweeping(run->sandwich))) {
        solve_count_passes(run->solve, shard);
        solve_count_update(run->solve, shard);
    }
    if (--run->round.missing == 0 && solve_goes_on(run->solve))
        end_round(run);
}

static void *start(solve_t *solve)
{
    inference_run_t *run = must_alloc(1, sizeof *run);
    run->solve = solve;
    solve_allocated(solve,
                    probe_init(&run->round, 0, solve->shards.count) && null_fit_init(&run->null, solve));
    if (!solve->report->curvature[0])
        solve_name_form(solve, FORM_FULL);
    return run;
}

static void destroy(void *state)
{
    inference_run_t *run = state;
    sandwich_destroy(run->sandwich);
    polish_release(&run->polish);
    null_fit_release(&run->null);
    probe_release(&run->round);
    free(run);
}

static const method_t inference_method = {"newton", start, destroy, request, .reply = reply};

/* With a tail, its steps are by far the cheapest exact ones. Only the wide methods have cheaper passes. */
const method_t *inference_plan(solve_t *solve, const method_t *usual)
{
    if (solve->settings->standard_errors == ERRORS_NONE)
        return usual;
    information_layout_t layout = tail_choose(solve);
    if (!information_fits_or_stop(solve, &layout))
        return &inference_method;
    if (layout.tail > 0 || !solve->rule.exact)
        solve->rule.exact = &inference_method;
    if (layout.tail == 0 || solve->settings->method != METHOD_AUTO)
        return usual;
    solve->rule.exact_after = solve->report->passes + WIDE_PASSES;
    return usual == &lbfgs_method ? usual : &inference_method;
}

void inference_follow(solve_t *solve)
{
    if (solve->settings->standard_errors == ERRORS_NONE || solve->inference)
        return;
    if (solve->status == FIT_FAILED && solve->best.value < solve->rule.separable_below)
        snprintf(
            solve->report->message, sizeof solve->report->message,
            "the classes are separable, so no term has a finite estimate; drop the columns that give the "
            "label away, or leave standard_errors out and let l2 bound the weights");
    if (solve->status != FIT_CONVERGED && solve->status != FIT_STALLED)
        return;
    solve->status = FIT_RUNNING;
    solve->report->message[0] = '\0';
    solve->successor = &inference_method;
}
