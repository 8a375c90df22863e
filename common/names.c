#include "common/names.h"

#include <iconv.h>
#include <pthread.h>
#include <utf8proc.h>

#include "common/alloc.h"

enum { EXCERPT_BYTES = 60 }; /* even at three bytes of UTF-8 for each, they fit an excerpt_t */

/* A list doubles whenever its count reaches a power of two. */
static bool is_full(const names_t *names)
{
    return (names->count & (names->count - 1)) == 0;
}

void names_add(names_t *names, char *text)
{
    if (is_full(names))
        names->items = must_resize(names->items, 2 * names->count, sizeof *names->items);
    names->items[names->count++] = text;
}

bool names_try_add(names_t *names, char *text, err_t *err)
{
    char **items = names->items;
    if (text && is_full(names))
        items = try_resize(items, 2 * names->count, sizeof *items, err);
    if (!text || !items) {
        free(text);
        return false;
    }
    names->items = items;
    names->items[names->count++] = text;
    return true;
}

void names_free(names_t *names)
{
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free(names->items);
    *names = (names_t){0};
}

/* The length of the UTF-8 character at the start, or 0. */
static size_t character_size(const char *bytes, size_t size)
{
    utf8proc_int32_t code;
    if ((uint8_t)*bytes < 0x80)
        return 1;
    utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)bytes, (utf8proc_ssize_t)size, &code);
    return length < 0 ? 0 : (size_t)length;
}

bool name_is_utf8(const char *bytes, size_t size)
{
    for (size_t at = 0, length; at < size; at += length)
        if (!(length = character_size(bytes + at, size - at)))
            return false;
    return true;
}

static char windows_characters[128][4]; /* UTF-8 for the bytes from 0x80 */

/* The five bytes that Windows-1252 leaves out keep their own code points. */
static void tabulate_windows(void)
{
    iconv_t converter = iconv_open("UTF-8", "WINDOWS-1252");
    bool open = (intptr_t)converter != -1;
    for (int code = 0x80; code <= 0xff; code++) {
        char byte = (char)code, *in = &byte, *out = windows_characters[code - 0x80];
        size_t in_left = 1, out_left = 3;
        if (!open || iconv(converter, &in, &in_left, &out, &out_left) != 0)
            utf8proc_encode_char(code, (uint8_t *)out);
    }
    if (open)
        iconv_close(converter);
}

static void put_windows(writer_t *out, uint8_t byte)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, tabulate_windows);
    put_raw(out, windows_characters[byte - 0x80], strlen(windows_characters[byte - 0x80]));
}

/* NULL if the text is not UTF-8, or memory runs out. */
static char *try_mapped(const char *text, utf8proc_option_t options)
{
    uint8_t *result = NULL;
    utf8proc_map((const uint8_t *)text, 0, &result,
                 UTF8PROC_NULLTERM | UTF8PROC_STABLE | UTF8PROC_COMPOSE | options);
    return (char *)result;
}

static char *mapped(const char *text, utf8proc_option_t options)
{
    char *result = try_mapped(text, options);
    return result ? result : must_strdup(text);
}

/* Returns whether it was all ASCII. */
static bool put_clean(writer_t *out, const char *bytes, size_t size)
{
    bool ascii = true;
    for (size_t at = 0; at < size;) {
        size_t length = character_size(bytes + at, size - at);
        ascii &= length == 1;
        if (length == 0)
            put_windows(out, (uint8_t)bytes[at]);
        else if (length == 2 && memcmp(bytes + at, "\xc2\xa0", 2) == 0) /* a no-break space */
            put_u8(out, ' ');
        else if (bytes[at] != '\0' && bytes[at] != '\r')
            put_raw(out, bytes + at, length);
        at += max_size(length, 1);
    }
    put_u8(out, 0);
    return ascii;
}

char *name_clean(const char *bytes, size_t size)
{
    writer_t out = {0};
    if (put_clean(&out, bytes, size))
        return (char *)out.data;
    char *composed = mapped((char *)out.data, 0);
    writer_release(&out);
    return composed;
}

char *name_try_clean(const char *bytes, size_t size, err_t *err)
{
    writer_t out = {.may_fail = true};
    if (put_clean(&out, bytes, size) && !out.failed)
        return (char *)out.data;
    char *composed = out.failed ? NULL : try_mapped((char *)out.data, 0);
    writer_release(&out);
    if (!composed)
        err_set(err, ERR_FAILED, "out of memory");
    return composed;
}

char *name_try_copy(const char *name, err_t *err)
{
    return try_copy(name, strlen(name) + 1, 1, err);
}

char *name_fold(const char *name)
{
    return mapped(name, UTF8PROC_CASEFOLD);
}

char *name_loosen(const char *name)
{
    char *loose = mapped(name, UTF8PROC_CASEFOLD | UTF8PROC_COMPAT | UTF8PROC_LUMP);
    size_t size = strlen(loose);
    if (size > 1 && loose[size - 1] == '.')
        loose[size - 1] = '\0';
    return loose;
}

excerpt_t name_excerpt(const char *bytes, size_t size)
{
    size_t kept = 0;
    while (kept < min_size(size, EXCERPT_BYTES))
        kept += max_size(character_size(bytes + kept, size - kept), 1);
    char *clean = name_clean(bytes, kept);
    excerpt_t excerpt;
    size_t length = 0;
    for (const uint8_t *at = (const uint8_t *)clean; *at && length < sizeof excerpt.text - 4; at++) {
        bool wide_control = at[0] == 0xc2 && at[1] < 0xa0;
        excerpt.text[length++] = (char)(wide_control || *at < ' ' || *at == 0x7f ? '?' : *at);
        at += wide_control;
    }
    memcpy(excerpt.text + length, kept < size ? "..." : "\0\0\0", 4);
    free(clean);
    return excerpt;
}

bool name_index_add(name_index_t *index, const char *name, size_t position)
{
    if (dict_find_text(&index->exact, name) >= 0)
        return false;
    dict_add_text(&index->exact, name, (double)position);
    char *folded = name_fold(name);
    size_t known = index->folded.count, member = dict_add_text(&index->folded, folded, (double)position);
    if (member < known)
        index->folded.entries[member].amount = -1;
    free(folded);
    return true;
}

bool name_index_is_whole(const name_index_t *index, err_t *err)
{
    return dict_is_whole(&index->exact, err) && dict_is_whole(&index->folded, err);
}

ptrdiff_t name_index_find(const name_index_t *index, const char *name)
{
    ptrdiff_t member = dict_find_text(&index->exact, name);
    if (member >= 0)
        return (ptrdiff_t)index->exact.entries[member].amount;
    char *folded = name_fold(name);
    member = dict_find_text(&index->folded, folded);
    free(folded);
    return member < 0 ? -1 : (ptrdiff_t)index->folded.entries[member].amount;
}

void name_index_release(name_index_t *index)
{
    dict_release(&index->exact);
    dict_release(&index->folded);
}
