#include "worker/guard.h"

#include "common/alloc.h"
#include "config/job.h"
#include "data/privacy/column_use.h"
#include "data/privacy/private_survey.h"
#include "model/loss/loss.h"
#include "solver/worker/censor.h"

struct guard {
    const site_options_t *site;
    bool private, has_rules;
    privacy_rules_t rules;
    char *worker_name;
    refusal_t refusal; /* of the latest request, if any */

    uint32_t job;
    job_facts_t facts;
    label_use_t labels;
    refusal_t if_classes; /* see private_survey_t */

    task_censor_t censor;
    used_rows_t rows; /* of the task that it watches */
};

guard_t *guard_new(const site_options_t *site, const char *worker_name)
{
    guard_t *guard = must_alloc(1, sizeof *guard);
    guard->site = site;
    guard->private = site_is_private(site);
    guard->has_rules = guard->private || site->audit;
    guard->rules.min_rows = site->min_rows > 0 ? (uint64_t)site->min_rows : USUAL_MIN_ROWS;
    guard->rules.min_count = site->min_count > 0 ? (uint64_t)site->min_count : USUAL_MIN_COUNT;
    guard->worker_name = must_format("worker %s", worker_name);
    return guard;
}

static void forget_job(guard_t *guard)
{
    writer_release(&guard->facts.yaml);
    dict_release(&guard->facts.columns);
    guard->facts = (job_facts_t){0};
    guard->labels = LABELS_UNTOLD;
    guard->if_classes.told.kind = ERR_NONE;
}

void guard_destroy(guard_t *guard)
{
    if (!guard)
        return;
    forget_job(guard);
    free(guard->worker_name);
    free(guard);
}

/* A master that has lost its state may use a job's number again, but not its time. */
bool guard_begin_request(guard_t *guard, const message_t *request)
{
    guard->refusal.told.kind = ERR_NONE;
    guard->refusal.detail[0] = '\0';
    wire_notice_t notice;
    bool other_job = request->tag.job != guard->job ||
                     (request->type == WIRE_NOTICE && wire_get_notice(request->payload, &notice) &&
                      notice.submitted_at != guard->facts.submitted_at);
    if (!guard->has_rules || !other_job)
        return false;
    guard->job = request->tag.job;
    forget_job(guard);
    return true;
}

static label_use_t label_use_of(const char *loss_name)
{
    const loss_t *loss = loss_find(loss_name);
    if (!loss)
        return *loss_name ? LABELS_UNTOLD : LABELS_AUTO;
    return loss_has_classes(loss) ? LABELS_CLASSES : LABELS_QUANTITY;
}

bool guard_take_notice(guard_t *guard, reader_t payload, err_t *err)
{
    wire_notice_t notice;
    job_facts_t *facts = &guard->facts;
    if (!wire_get_notice(payload, &notice))
        return err_fail(err, "the notice of the job is malformed");
    facts->yaml.size = 0;
    if (!writer_reserve(&facts->yaml, notice.yaml.left, err))
        return false;
    put_raw(&facts->yaml, notice.yaml.data, notice.yaml.left);
    facts->submitted_at = notice.submitted_at;
    facts->evaluation = notice.evaluation;
    memcpy(facts->submitter, notice.submitter, sizeof facts->submitter);
    guard->labels = label_use_of(notice.loss);
    return true;
}

/* A master that sends no notice shows only this much of a job's options. */
static void note_column_options(job_facts_t *facts, const column_options_t *columns)
{
    job_options_t *options = job_options_new();
    column_options_t defaults = options->columns;
    options->columns = *columns;
    facts->yaml.size = 0;
    job_options_write(options, &facts->yaml);
    options->columns = defaults;
    job_options_destroy(options);
}

/* Returns whether the check passed, and otherwise makes the site's own error of its refusal. */
static bool conclude(guard_t *guard, bool passed, err_t *err)
{
    const refusal_t *refusal = &guard->refusal;
    if (!passed && refusal->told.kind != ERR_NONE)
        err_set(err, refusal->told.kind, *refusal->detail ? "%s (%s)" : "%s%s", refusal->told.message,
                refusal->detail);
    return passed;
}

/* A site that only audits leaves the error to the step itself, which names the file. */
static bool conclude_columns(guard_t *guard, bool passed, err_t *err)
{
    if (!guard->private)
        guard->refusal.told.kind = ERR_NONE;
    return !guard->private || conclude(guard, passed, err);
}

survey_t *guard_survey(guard_t *guard, shard_t *shard, const column_options_t *options, err_t *err)
{
    if (!guard->has_rules)
        return shard_survey(shard, options, err);
    if (guard->facts.submitted_at == 0)
        note_column_options(&guard->facts, options);
    if (!shard_deal(shard, options->nested_parts, err))
        return NULL;
    bool allowed =
        column_use_of_options(shard, options, guard->site->columns, &guard->facts.columns, &guard->refusal);
    if (!conclude_columns(guard, allowed, err))
        return NULL;
    if (!guard->private)
        return shard_survey(shard, options, err);
    bool counts = options->trials || (options->exposure && guard->labels == LABELS_AUTO);
    private_survey_t setup = {&guard->rules, guard->worker_name, counts ? LABELS_QUANTITY : guard->labels,
                              .find_domain = loss_label_domain};
    survey_t *survey = private_survey_make(&setup, shard, options, &guard->refusal, err);
    guard->if_classes = setup.if_classes;
    conclude(guard, survey != NULL, err);
    return survey;
}

/* Squared loss is what a master chooses for labels that it has not seen. */
static bool check_chosen_loss(guard_t *guard, const schema_t *schema)
{
    if (guard->if_classes.told.kind == ERR_NONE || loss_of_schema(schema) != loss_find("squared"))
        return true;
    guard->refusal = guard->if_classes;
    return false;
}

encoding_t *guard_encode(guard_t *guard, shard_t *shard, const schema_t *schema, encode_mode_t mode,
                         err_t *err)
{
    guard->facts.evaluation |= mode == ENCODE_EVALUATION;
    bool allowed = !guard->has_rules || (column_use_of_schema(shard, schema, mode, guard->site->columns,
                                                              &guard->facts.columns, &guard->refusal) &&
                                         check_chosen_loss(guard, schema));
    encoding_t *encoding =
        conclude_columns(guard, allowed, err) ? shard_encode_for(shard, schema, mode, err) : NULL;
    if (encoding && guard->private)
        encoding_withhold_examples(encoding);
    return encoding;
}

static bool approve_choice(void *context, const double *weights, size_t parameters, const char *among,
                           err_t *err)
{
    guard_t *guard = context;
    used_rows_t rows = {guard->rows.schema, guard->rows.dataset, weights, parameters, among};
    return conclude(guard, row_check(&rows, &guard->rules, &guard->refusal), err);
}

void guard_watch_task(guard_t *guard, task_t *task, const schema_t *schema, const dataset_t *dataset)
{
    if (!guard->private)
        return;
    guard->rows = (used_rows_t){.schema = schema, .dataset = dataset};
    guard->censor = (task_censor_t){.context = guard, .approve = approve_choice};
    task_set_censor(task, &guard->censor);
}

bool guard_approve_scoring(guard_t *guard, const schema_t *schema, const dataset_t *dataset, err_t *err)
{
    used_rows_t rows = {schema, dataset, NULL, schema_outputs(schema) * (schema_features(schema) + 1),
                        "in use"};
    return !guard->private || conclude(guard, row_check(&rows, &guard->rules, &guard->refusal), err);
}

size_t guard_least_rows(const guard_t *guard)
{
    return guard->private ? guard->rules.min_count : 0;
}

/* The first of the job's columns that the error names, or NULL. */
static const char *find_named_column(const dict_t *columns, const char *message)
{
    const char *mention = strstr(message, "column \"");
    for (size_t i = 0; mention && i < columns->count; i++) {
        const char *name = dict_key(columns, i), *quoted = mention + strlen("column \"");
        if (strncmp(quoted, name, strlen(name)) == 0 && quoted[strlen(name)] == '"')
            return name;
    }
    return NULL;
}

/* Any error but a refusal may quote the data, so none of its words are passed on. */
err_t guard_disclose(const guard_t *guard, const err_t *cause)
{
    if (!guard->private)
        return *cause;
    if (guard_has_refused(guard))
        return guard->refusal.told;
    err_t told;
    const char *column = find_named_column(&guard->facts.columns, cause->message);
    if (column)
        err_set(&told, cause->kind, "a cell of column \"%s\" does not suit the job; " CAUSE_STAYS_PRIVATE,
                name_shown(column).text);
    else
        err_set(&told, cause->kind, "the job failed on its rows; " CAUSE_STAYS_PRIVATE);
    return told;
}

bool guard_has_refused(const guard_t *guard)
{
    return guard->refusal.told.kind != ERR_NONE;
}

const job_facts_t *guard_facts(const guard_t *guard)
{
    return &guard->facts;
}
