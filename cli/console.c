#include "cli/console.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/text.h"

#define ERASE_LINE "\r\033[K"

enum { USUAL_COLUMNS = 80 }; /* for a terminal that does not state its width */

static bool live_line_shown;
static int output_errno; /* of the first write to standard output that failed */

static void check_output(bool ok)
{
    if (!ok && !output_errno)
        output_errno = errno ? errno : EIO;
}

void console_line(FILE *out, const char *format, ...)
{
    char *line;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&line, format, arguments);
    va_end(arguments);
    if (length < 0)
        return;
    char *safe = text_safe(line);
    console_clear();
    bool written = fprintf(out, "%s\n", safe) >= 0 && fflush(out) == 0;
    check_output(written || out != stdout);
    free(safe);
    free(line);
}

bool console_is_live(void)
{
    const char *terminal = getenv("TERM");
    return isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

void console_live(const char *line)
{
    struct winsize window;
    size_t width =
        ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 ? window.ws_col : USUAL_COLUMNS;
    char *safe = text_safe(line);
    size_t length = min_size(strlen(safe), width - 1); /* a line that wraps could not be erased */
    while ((safe[length] & 0xc0) == 0x80)
        length--;
    fprintf(stderr, "\r%.*s\033[K", (int)length, safe);
    live_line_shown = true;
    free(safe);
}

void console_clear(void)
{
    if (live_line_shown)
        fputs(ERASE_LINE, stderr);
    live_line_shown = false;
}

void console_json(const json_t *value)
{
    console_clear();
    check_output(json_dumpf(value, stdout, JSON_ENSURE_ASCII) == 0 && putchar('\n') != EOF);
}

bool console_write(const void *data, size_t size)
{
    console_clear();
    check_output((size == 0 || fwrite(data, 1, size, stdout) == size) && fflush(stdout) == 0);
    return !output_errno;
}

bool console_finish(err_t *err)
{
    check_output(fflush(stdout) == 0 && !ferror(stdout));
    return !output_errno || output_errno == EPIPE ||
           err_fail(err, "cannot write to standard output: %s", strerror(output_errno));
}
