#include "common/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "common/decimal.h"

enum { LONGEST_WORD = 64, LONGEST_ESCAPE = 4 /* for each byte of input */ };

size_t text_decode(const char *text, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    *character = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    if (code < least[length] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
        return 0;
    *character = code;
    return length;
}

bool text_is_control(uint32_t character)
{
    bool reorders =
        (character >= 0x2028 && character <= 0x202e) || (character >= 0x2066 && character <= 0x2069);
    bool invisible = character == 0xfeff || character == 0xfffe || character == 0xffff;
    return character < 0x20 || (character >= 0x7f && character < 0xa0) || reorders || invisible;
}

bool text_is_safe(const char *text)
{
    uint32_t character;
    for (size_t length; *text; text += length)
        if (!(length = text_decode(text, &character)) || text_is_control(character))
            return false;
    return true;
}

static int escape(char *out, uint32_t character)
{
    if (character == '\n' || character == '\r' || character == '\t')
        return sprintf(out, "\\%c", character == '\n' ? 'n' : character == '\r' ? 'r' : 't');
    return character < 0x100 ? sprintf(out, "\\x%02x", character) : sprintf(out, "\\u%04x", character);
}

char *text_safe(const char *text)
{
    char *safe = must_alloc(strlen(text) + 1, LONGEST_ESCAPE), *out = safe;
    while (*text) {
        uint32_t character;
        size_t length = text_decode(text, &character);
        if (length == 0 || text_is_control(character))
            out += escape(out, character);
        else
            out = mempcpy(out, text, length);
        text += max_size(length, 1);
    }
    return safe;
}

static bool alike(char a, char b)
{
    return tolower((unsigned char)(a == '-' ? '_' : a)) == tolower((unsigned char)(b == '-' ? '_' : b));
}

/* Insertions, deletions, replacements and swaps of neighbours each count one. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t cost[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = min_size(min_size(cost[i - 1][j], cost[i][j - 1]) + 1,
                                   cost[i - 1][j - 1] + !alike(a[i - 1], b[j - 1]));
            bool swapped = i > 1 && j > 1 && alike(a[i - 1], b[j - 2]) && alike(a[i - 2], b[j - 1]);
            cost[i][j] = swapped ? min_size(best, cost[i - 2][j - 2] + 1) : best;
        }
    }
    return cost[a_length][b_length];
}

void nearest_offer(nearest_t *nearest, const char *candidate)
{
    size_t typed = strlen(nearest->word), length = strlen(candidate);
    if (typed == 0 || typed > LONGEST_WORD || length > LONGEST_WORD)
        return;
    size_t distance = edit_distance(nearest->word, typed, candidate, length);
    bool close = distance <= max_size(1, (max_size(typed, length) + 1) / 3) && distance < length;
    bool contained = min_size(typed, length) >= 3 &&
                     (strcasestr(candidate, nearest->word) || strcasestr(nearest->word, candidate));
    if ((close || contained) && (!nearest->best || distance < nearest->distance)) {
        nearest->best = candidate;
        nearest->distance = distance;
    }
}

phrase_t text_number(double number)
{
    phrase_t phrase;
    decimal_format(number, phrase.text);
    return phrase;
}

phrase_t text_count(uint64_t count)
{
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    phrase_t phrase = {""};
    char *out = phrase.text;
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *out++ = ',';
        *out++ = digits[i];
    }
    return phrase;
}

phrase_t text_bytes(uint64_t bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
    double size = (double)bytes;
    size_t unit = 0;
    for (; size >= 999.5; unit++)
        size /= 1000;
    phrase_t phrase;
    snprintf(phrase.text, sizeof phrase.text, "%.*f %s", unit > 0 && size < 99.95, size, units[unit]);
    return phrase;
}

phrase_t text_duration(double seconds)
{
    phrase_t phrase;
    double whole = round(seconds);
    if (seconds < 0.9995)
        snprintf(phrase.text, sizeof phrase.text, "%.0f ms", seconds * 1000);
    else if (seconds < 59.95)
        snprintf(phrase.text, sizeof phrase.text, "%.1f s", seconds);
    else if (whole < 3600)
        snprintf(phrase.text, sizeof phrase.text, "%.0f min %.0f s", floor(whole / 60), fmod(whole, 60));
    else if (whole < 48 * 3600)
        snprintf(phrase.text, sizeof phrase.text, "%.0f h %.0f min", floor(whole / 3600),
                 floor(fmod(whole, 3600) / 60));
    else
        snprintf(phrase.text, sizeof phrase.text, "%.0f days", floor(whole / 86400));
    return phrase;
}
