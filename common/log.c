#include "common/log.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "common/text.h"

enum { LINE_BYTES = 4096, RATION_BURST = 50 };

const char *const log_level_names[] = {"debug", "info", "warning", "error", "off", NULL};
static const char *const journal_prefixes[] = {"<7>", "<6>", "<4>", "<3>"};

static log_level_t threshold = LEVEL_OFF;
static bool journal;
static log_sink_t *diverted;
static void *diverted_context;

static bool writes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    char ours[64];
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_open(log_level_t level)
{
    threshold = level;
    journal = writes_to_journal();
}

void log_divert(log_level_t level, log_sink_t *sink, void *context)
{
    threshold = level;
    diverted = sink;
    diverted_context = context;
}

static void print_stamped(log_level_t level, const char *line)
{
    struct timespec now;
    struct tm fields;
    char stamp[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(stamp, sizeof stamp, "%FT%T", gmtime_r(&now.tv_sec, &fields));
    fprintf(stderr, "%s.%03ldZ %s: %s\n", stamp, now.tv_nsec / 1000000, log_level_names[level], line);
}

__attribute__((format(printf, 2, 0))) static void print(log_level_t level, const char *format, va_list values)
{
    if (level < threshold || level >= LEVEL_OFF)
        return;
    char raw[LINE_BYTES];
    vsnprintf(raw, sizeof raw, format, values);
    char *line = text_safe(raw);
    if (diverted)
        diverted(diverted_context, (int)level, line);
    else if (journal)
        fprintf(stderr, "%s%s\n", journal_prefixes[level], line);
    else
        print_stamped(level, line);
    free(line);
}

void log_at(log_level_t level, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    print(level, format, values);
    va_end(values);
}

void log_rationed(const char *format, ...)
{
    static double spent_until = -INFINITY; /* each line spends one second */
    static size_t skipped;
    double now = machine_seconds();
    if (spent_until > now) {
        skipped++;
        return;
    }
    spent_until = fmax(spent_until, now - RATION_BURST) + 1;
    if (skipped > 0)
        log_warning("%zu warnings about peers were left out", skipped);
    skipped = 0;

    va_list values;
    va_start(values, format);
    print(LEVEL_WARNING, format, values);
    va_end(values);
}

int log_fatal(const char *program, const err_t *err)
{
    char *line = text_safe(err->message);
    if (writes_to_journal())
        fprintf(stderr, "%s%s\n", journal_prefixes[LEVEL_ERROR], line);
    else
        fprintf(stderr, "%s: %s\n", program, line);
    free(line);
    return (int)err->kind;
}
