#include "config/read.h"

#include <iconv.h>
#include <stdint.h>
#include <string.h>

static bool check_separator(const char *text, err_t *err)
{
    bool one_character = !text[1] && (unsigned char)text[0] < 0x80 && !strchr("\"\r\n", text[0]);
    return one_character || strcmp(text, "tab") == 0 ||
           err_usage(err, "'%.80s' is not a separator; give one ASCII character, or the word tab", text);
}

static bool check_decimal(const char *text, err_t *err)
{
    return strcmp(text, ".") == 0 || strcmp(text, ",") == 0 ||
           err_usage(err, "'%.80s' is not '.' or ','", text);
}

static bool check_encoding(const char *text, err_t *err)
{
    iconv_t converter = iconv_open("UTF-8", text);
    if ((intptr_t)converter == -1)
        return err_usage(err, "unknown encoding '%.80s'; 'iconv --list' names them", text);
    iconv_close(converter);
    return true;
}

#define AT(field) offsetof(read_options_t, field)

const option_t read_option_rows[] = {
    {"format", &option_choice, AT(format), "FORMAT", "auto", .help = "The files' format; csv covers TSV too.",
     .choices = (const char *const[]){"auto", "libsvm", "csv", NULL}},
    {"header", &option_choice, AT(header), "CHOICE", "auto",
     .help = "Whether the first row of a CSV file names its columns.",
     .choices = (const char *const[]){"auto", "yes", "no", NULL}},
    {"separator", &option_text, AT(separator), "CHAR", "auto",
     .help = "What separates CSV cells: one character, or the word tab.", .automatic = true,
     .check = check_separator},
    {"decimal", &option_text, AT(decimal), "CHAR", "auto",
     .help = "The decimal mark of CSV numbers: a point or a comma.", .automatic = true,
     .check = check_decimal},
    {"encoding", &option_text, AT(encoding), "NAME", "auto",
     .help = "The files' text encoding, such as utf-8, utf-16le or windows-1252.", .automatic = true,
     .check = check_encoding},
    {0},
};
