/* An input is a stack of layers. The lowest reads the file, and each of the others filters the one below. */
#include "data/text/input.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/bytes.h"
#include "data/text/filter.h"

enum {
    FLOW_SIZE = 1 << 16,        /* of a filter's buffers, which stay in the cache */
    FLOW_LOW = 16,              /* more than any one character takes, so a filter can always advance */
    GUESS_SIZE = 1 << 16,       /* searched for lines that end in a bare carriage return */
    ENCODING_GUESS_SIZE = 1024, /* searched for the zeros of UTF-16 */
};

struct input {
    input_facts_t facts;
    writer_t peeked; /* owns what `ahead` reads, unless the input is of memory */
    reader_t ahead;

    int fd; /* or -1 */
    uint64_t position, end;
    bool ranged;

    input_t *below;
    const filter_t *filter;
    void *state;
    flow_t flow;
    char *raw, *cooked; /* the buffers of the flow */
    reader_t ready;     /* the rest of `cooked` */
};

static size_t drain(reader_t *from, char *text, size_t size)
{
    size = min_size(size, from->left);
    if (size > 0)
        memcpy(text, get_raw(from, size), size);
    return size;
}

static ssize_t read_file(input_t *input, char *text, size_t size, err_t *err)
{
    if (input->ranged)
        size = min_size(size, input->end - input->position);
    if (input->fd < 0 || size == 0)
        return 0;
    ssize_t got = TEMP_FAILURE_RETRY(read(input->fd, text, size));
    if (got < 0 || (got == 0 && input->ranged)) {
        err_set(err, ERR_FAILED, "%s", got < 0 ? strerror(errno) : "the file shrank while it was being read");
        return -1;
    }
    input->position += (uint64_t)got;
    return got;
}

static bool refill(input_t *input, err_t *err)
{
    flow_t *flow = &input->flow;
    if (flow->last || flow->in_left >= FLOW_LOW)
        return true;
    flow->in = memmove(input->raw, flow->in, flow->in_left);
    ssize_t got = input_read(input->below, flow->in + flow->in_left, FLOW_SIZE - flow->in_left, err);
    if (got < 0)
        return false;
    flow->in_left += (size_t)got;
    flow->last = flow->in_left < FLOW_SIZE;
    return true;
}

static bool filter_failed(const input_t *input, bool cut_short, err_t *err)
{
    if (input->flow.lacks_memory)
        return err_fail(err,
                        "there is not enough memory to unpack the %s data; compress it with a smaller window",
                        input->filter->name);
    if (input->filter == &filter_to_utf8)
        return err_fail(err, "the text is %s %s; set `encoding` if it is something else",
                        cut_short ? "truncated" : "not valid", input->facts.encoding);
    return err_fail(err, "the %s data is %s", input->filter->name, cut_short ? "truncated" : "corrupt");
}

/* Leaves `ready` empty only at the end. */
static bool cook(input_t *input, err_t *err)
{
    flow_t *flow = &input->flow;
    while (input->ready.left == 0) {
        if (!refill(input, err))
            return false;
        size_t before = flow->in_left;
        flow->out = input->cooked;
        flow->out_left = FLOW_SIZE;
        if (!input->filter->step(input->state, flow))
            return filter_failed(input, false, err);
        input->ready = reader_of(input->cooked, FLOW_SIZE - flow->out_left);
        if (input->ready.left == 0 && flow->in_left == before)
            return (flow->whole && before == 0) || filter_failed(input, flow->last, err);
    }
    return true;
}

static ssize_t produce(input_t *input, char *text, size_t size, err_t *err)
{
    size_t done = 0;
    while (done < size) {
        ssize_t got = -1;
        if (!input->filter)
            got = read_file(input, text + done, size - done, err);
        else if (cook(input, err))
            got = (ssize_t)drain(&input->ready, text + done, size - done);
        if (got < 0)
            return -1;
        if (got == 0)
            break;
        done += (size_t)got;
    }
    return (ssize_t)done;
}

ssize_t input_read(input_t *input, char *text, size_t size, err_t *err)
{
    size_t early = drain(&input->ahead, text, size);
    ssize_t got = produce(input, text + early, size - early, err);
    return got < 0 ? -1 : got + (ssize_t)early;
}

ssize_t input_peek(input_t *input, const char **text, size_t size, err_t *err)
{
    if (input->ahead.left < size) {
        writer_t longer = {0};
        if (!writer_reserve(&longer, size, err))
            return -1;
        ssize_t got = input_read(input, (char *)writer_extend(&longer, size), size, err);
        writer_release(&input->peeked);
        input->peeked = longer;
        input->ahead = reader_of(longer.data, got < 0 ? 0 : (size_t)got);
        if (got < 0)
            return -1;
    }
    *text = (const char *)input->ahead.data;
    return (ssize_t)min_size(size, input->ahead.left);
}

void input_skip(input_t *input, size_t size)
{
    get_raw(&input->ahead, size);
}

input_t *input_of_memory(const char *text, size_t size)
{
    input_t *input = must_alloc(1, sizeof *input);
    input->fd = -1;
    input->ahead = reader_of(text, size);
    return input;
}

static input_t *open_file(const char *path, err_t *err)
{
    bool standard = strcmp(path, "-") == 0;
    input_t *input = input_of_memory(NULL, 0);
    input->fd = standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0) {
        err_set(err, ERR_FAILED, "%s", strerror(errno));
        input_close(input);
        return NULL;
    }
    input->facts.regular = input->facts.plain = S_ISREG(status.st_mode) && !standard;
    input->facts.size = input->facts.regular ? (uint64_t)status.st_size : 0;
    return input;
}

input_t *input_open_range(const char *path, uint64_t begin, uint64_t end, err_t *err)
{
    input_t *input = open_file(path, err);
    if (!input)
        return NULL;
    input->ranged = true;
    input->position = begin;
    input->end = end;
    if (lseek(input->fd, (off_t)begin, SEEK_SET) >= 0)
        return input;
    err_set(err, ERR_FAILED, "%s", strerror(errno));
    input_close(input);
    return NULL;
}

static bool push_filter(input_t **top, const filter_t *filter, const char *argument, err_t *err)
{
    void *state = filter->open(argument);
    if (!state)
        return argument ? err_usage(err, "unknown encoding \"%s\"; `iconv -l` lists the names", argument)
                        : err_fail(err, "out of memory");
    input_t *input = input_of_memory(NULL, 0);
    input->below = *top;
    input->facts = (*top)->facts;
    input->facts.plain = false;
    input->filter = filter;
    input->state = state;
    input->flow.in = input->raw = try_resize(NULL, FLOW_SIZE, 1, err);
    input->cooked = try_resize(NULL, FLOW_SIZE, 1, err);
    *top = input;
    return input->raw && input->cooked;
}

static bool undo_compression(input_t **top, err_t *err)
{
    const char *head;
    ssize_t size = input_peek(*top, &head, FILTER_MAGIC_SIZE, err);
    const filter_t *filter = size < 0 ? NULL : filter_for_magic(head, (size_t)size);
    if (!filter)
        return size >= 0;
    (*top)->facts.compression = filter->name;
    return push_filter(top, filter, NULL, err);
}

/* From the byte-order mark, or else from the zeros that UTF-16 puts beside digits and Latin letters. */
static const char *wide_encoding(const char *head, size_t size)
{
    if (size >= 4 && memcmp(head, "\xff\xfe\0\0", 4) == 0)
        return "UTF-32LE";
    if (size >= 4 && memcmp(head, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32BE";
    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < size; i++)
        zeros[i % 2] += head[i] == 0;
    if ((size >= 2 && memcmp(head, "\xff\xfe", 2) == 0) || (zeros[1] > size / 4 && zeros[0] <= size / 32))
        return "UTF-16LE";
    if ((size >= 2 && memcmp(head, "\xfe\xff", 2) == 0) || (zeros[0] > size / 4 && zeros[1] <= size / 32))
        return "UTF-16BE";
    return NULL;
}

static bool undo_encoding(input_t **top, const char *encoding, err_t *err)
{
    const char *head;
    ssize_t size = input_peek(*top, &head, ENCODING_GUESS_SIZE, err);
    if (size < 0)
        return false;
    if (size >= 3 && memcmp(head, "\xef\xbb\xbf", 3) == 0) /* the file's own word outranks the option */
        return true;
    if (!encoding || !*encoding || strcasecmp(encoding, "auto") == 0)
        encoding = wide_encoding(head, (size_t)size);
    if (!encoding || strcasecmp(encoding, "utf-8") == 0 || strcasecmp(encoding, "utf8") == 0)
        return true;
    (*top)->facts.encoding = encoding;
    return push_filter(top, &filter_to_utf8, encoding, err);
}

static bool undo_returns(input_t **top, err_t *err)
{
    const char *head;
    ssize_t size = input_peek(*top, &head, GUESS_SIZE, err);
    if (size <= 0)
        return size == 0;
    const char *last = head + size - 1;
    for (const char *at = head; (at = memchr(at, '\r', (size_t)(last - at))); at++)
        if (at[1] != '\n' && at[1] != '\r') {
            (*top)->facts.returns = true;
            return push_filter(top, &filter_line_feeds, NULL, err);
        }
    return true;
}

input_t *input_open(const char *path, const char *encoding, err_t *err)
{
    input_t *input = open_file(path, err);
    if (input && undo_compression(&input, err) && undo_encoding(&input, encoding, err) &&
        undo_returns(&input, err))
        return input;
    input_close(input);
    return NULL;
}

bool input_double_quotes(input_t **input, err_t *err)
{
    (*input)->facts.escapes = true;
    return push_filter(input, &filter_doubled_quotes, NULL, err);
}

void input_close(input_t *input)
{
    if (!input)
        return;
    if (input->filter)
        input->filter->close(input->state);
    if (input->fd >= 0)
        close(input->fd);
    input_close(input->below);
    writer_release(&input->peeked);
    free(input->raw);
    free(input->cooked);
    free(input);
}

input_facts_t input_facts(const input_t *input)
{
    return input->facts;
}

uint64_t input_consumed(const input_t *input)
{
    return input->below ? input_consumed(input->below) : input->position;
}
