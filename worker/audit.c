#include "worker/audit.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/log.h"
#include "config/document.h"
#include "proto/json.h"

struct audit {
    char *path;
    wire_worker_t identity;
    char *unwritten; /* the last line of an earlier job, which goes ahead of the next line; or NULL */
    bool torn;       /* the file may end within a line */

    json_t *record; /* of the open job, or NULL */
    uint32_t job;
    uint64_t submitted_at, bytes_sent;
    bool started, changed; /* the file has a line on the job; the record has more than that line */
};

/* It is opened for each line, so that it can be rotated. A pipe without a reader must not hang the worker. */
static int open_file(const audit_t *audit)
{
    return open(audit->path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0600);
}

static bool fail_to_write(const audit_t *audit, err_t *err)
{
    return err_fail(err, "cannot write the audit record to %s: %s", audit->path, strerror(errno));
}

audit_t *audit_new(const char *path, const wire_worker_t *identity)
{
    audit_t *audit = must_alloc(1, sizeof *audit);
    audit->path = must_strdup(path);
    audit->identity = *identity;
    err_t err;
    int fd = open_file(audit);
    if (fd >= 0)
        close(fd);
    else if (!fail_to_write(audit, &err))
        log_warning("%s; jobs are refused until it can", err.message);
    return audit;
}

static bool write_line(audit_t *audit, int fd, const char *line)
{
    char *text = must_format("%s%s\n", audit->torn ? "\n" : "", line);
    size_t size = strlen(text), done = 0;
    for (ssize_t wrote; done < size && (wrote = write(fd, text + done, size - done)) > 0;)
        done += (size_t)wrote;
    if (done > 0)
        audit->torn = done < size;
    free(text);
    return done == size && (fdatasync(fd) == 0 || errno == EINVAL); /* which a pipe or a terminal gives */
}

static bool append(audit_t *audit, const char *line, err_t *err)
{
    int fd = open_file(audit);
    bool ok = (fd >= 0 && write_line(audit, fd, line)) || fail_to_write(audit, err);
    if (fd >= 0)
        close(fd);
    return ok;
}

static bool catch_up(audit_t *audit, err_t *err)
{
    if (audit->unwritten && !append(audit, audit->unwritten, err))
        return false;
    free(audit->unwritten);
    audit->unwritten = NULL;
    return true;
}

static json_t *time_now(void)
{
    char text[sizeof "2000-01-01T00:00:00Z"] = "";
    struct tm parts;
    time_t now = time(NULL);
    if (gmtime_r(&now, &parts))
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return json_string(text);
}

/* The caller frees. */
static char *line_of(const audit_t *audit, const char *event)
{
    json_t *line = json_pack("{so ss}", "time", time_now(), "event", event);
    json_object_update(line, audit->record);
    json_object_set_new(line, "bytes_sent", json_of_count(audit->bytes_sent));
    char *text = json_to_text(line);
    json_decref(line);
    return text;
}

void audit_begin(audit_t *audit, uint32_t job)
{
    if (!audit)
        return;
    audit_end(audit);
    audit->record =
        json_pack("{so so so so}", "job", json_of_count(job), "worker", json_of_text(audit->identity.name),
                  "dataset", json_of_text(audit->identity.dataset), "started_at", time_now());
    audit->job = job;
    audit->submitted_at = audit->bytes_sent = 0;
    audit->started = false;
    audit_describe(audit, &(job_facts_t){0});
}

static json_t *value_to_json(const value_t *value)
{
    if (value->shape == VALUE_NONE || value->shape == VALUE_SCALAR)
        return json_of_text(value->shape == VALUE_SCALAR ? value->items.items[0] : NULL);
    json_t *items = json_array();
    json_append_texts(items, value->items);
    if (value->shape == VALUE_LIST)
        return items;
    json_t *map = json_object();
    for (size_t i = 0; i < value->keys.count; i++)
        json_object_set(map, value->keys.items[i], json_array_get(items, i));
    json_decref(items);
    return map;
}

/* It takes keys that only a later release knows, too. What is no job's YAML is recorded as null. */
static json_t *options_to_json(const writer_t *yaml)
{
    err_t unused;
    if (yaml->size == 0)
        return json_object();
    document_t *document = document_parse((const char *)yaml->data, yaml->size, "the job", &unused);
    if (!document)
        return json_null();
    json_t *options = json_object();
    for (size_t i = 0; i < document->count; i++)
        json_object_set_new(options, document->entries[i].key, value_to_json(&document->entries[i].value));
    document_destroy(document);
    return options;
}

/* Takes the value over. */
static void update(audit_t *audit, const char *key, json_t *value)
{
    audit->changed |= !json_equal(json_object_get(audit->record, key), value);
    json_object_set_new(audit->record, key, value);
}

void audit_describe(audit_t *audit, const job_facts_t *facts)
{
    if (!audit || !audit->record)
        return;
    if (audit->submitted_at != 0 && audit->submitted_at != facts->submitted_at)
        audit_begin(audit, audit->job); /* the number was used again */
    audit->submitted_at = facts->submitted_at;
    json_t *columns = json_array();
    for (size_t i = 0; i < facts->columns.count; i++)
        json_array_append_new(columns, json_of_text(dict_key(&facts->columns, i)));
    update(audit, "kind", json_string(facts->evaluation ? "evaluation" : "training"));
    update(audit, "submitter", json_of_text(*facts->submitter ? facts->submitter : NULL));
    update(audit, "options", options_to_json(&facts->yaml));
    update(audit, "columns", columns);
}

bool audit_commit(audit_t *audit, err_t *err)
{
    if (!audit || !audit->changed)
        return true;
    char *line = line_of(audit, audit->started ? "changed" : "started");
    bool ok = catch_up(audit, err) && append(audit, line, err);
    free(line);
    audit->started |= ok;
    audit->changed = !ok;
    return ok;
}

void audit_count(audit_t *audit, size_t bytes_sent)
{
    if (audit)
        audit->bytes_sent += bytes_sent;
}

void audit_set_outcome(audit_t *audit, const char *outcome, const char *reason)
{
    if (!audit || !audit->record || json_object_get(audit->record, "outcome"))
        return;
    json_object_set_new(audit->record, "outcome", json_of_text(outcome));
    json_object_set_new(audit->record, "reason", json_of_text(reason));
}

/* A line that cannot be written goes to the log. That of a job which got anything is also kept for the file.
 */
void audit_end(audit_t *audit)
{
    if (!audit || !audit->record)
        return;
    audit_set_outcome(audit, "left", NULL);
    err_t err;
    char *line = line_of(audit, "ended");
    bool written = catch_up(audit, &err) && append(audit, line, &err);
    if (!written)
        log_error("%s: %s", err.message, line);
    if (!written && audit->started && !audit->unwritten)
        audit->unwritten = line;
    else
        free(line);
    json_decref(audit->record);
    audit->record = NULL;
    audit->changed = false;
}

void audit_destroy(audit_t *audit)
{
    if (!audit)
        return;
    free(audit->unwritten);
    free(audit->path);
    free(audit);
}
