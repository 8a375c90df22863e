#include "config/help.h"

#include <string.h>

#include "common/alloc.h"
#include "config/value.h"

enum { HELP_COLUMN = 26, LINE_WIDTH = 80 };

/* The cursor is at `indent` already. */
static void print_wrapped(const char *text, int indent, FILE *out)
{
    int column = indent;
    for (int length; (length = (int)strcspn(text, " ")) > 0;
         text += length + (int)strspn(text + length, " ")) {
        if (column > indent && column + 1 + length > LINE_WIDTH)
            column = fprintf(out, "\n%*s", indent, "") - 1;
        column += fprintf(out, "%s%.*s", column > indent ? " " : "", length, text);
    }
    fputc('\n', out);
}

void help_print_entry(const char *term, const char *text, FILE *out)
{
    int column = fprintf(out, "  %s", term);
    if (column + 2 > HELP_COLUMN)
        fprintf(out, "\n%*s", HELP_COLUMN, "");
    else
        fprintf(out, "%*s", HELP_COLUMN - column, "");
    print_wrapped(text, HELP_COLUMN, out);
}

void help_print_standard_entries(FILE *out)
{
    help_print_entry("--help", "Print this help.", out);
    help_print_entry("--version", "Print the version.", out);
}

static char *term_of(const option_t *option)
{
    spelling_t flag = option_flag(option);
    if (option->type != &option_switch)
        return must_format("--%s %s", flag.text, option->argument);
    if (option->fallback && strcmp(option->fallback, "true") == 0)
        return must_format("--%s, --no-%s", flag.text, flag.text);
    return must_format("--%s", flag.text);
}

static void append(char **text, const char *before, const char *word, const char *after)
{
    char *longer = must_format("%s%s%s%s", *text, before, word, after);
    free(*text);
    *text = longer;
}

static void print_option(const option_t *option, unsigned sources, FILE *out)
{
    char *term = term_of(option), *text = must_strdup(option->help);
    for (const char *const *choice = option->choices; choice && *choice; choice++)
        append(&text, choice == option->choices ? " One of: " : " ", *choice, choice[1] ? "," : ".");
    if (option->fallback && strcmp(option->fallback, "false") != 0)
        append(&text, " Default: ", option->fallback, ".");
    if (sources & FROM_ENVIRONMENT)
        append(&text, " Environment variable: ", option_variable(option).text, ".");
    help_print_entry(term, text, out);
    free(term);
    free(text);
}

void help_print(const program_t *program, FILE *out)
{
    fprintf(out, "Usage: %s %s\n\n", program->name, program->usage);
    print_wrapped(program->description, 0, out);
    for (const option_group_t *group = program->groups; group->options; group++) {
        if (group == program->groups || strcmp(group->title, group[-1].title) != 0)
            fprintf(out, "\n%s:\n", group->title);
        for (const option_t *option = group->options; option->name; option++)
            print_option(option, group->sources, out);
    }
    fputs("\nGeneral:\n", out);
    if (program->config_help) {
        option_t config = {"config", &option_text, .argument = "FILE", .help = program->config_help};
        print_option(&config, program->config_sources, out);
    }
    help_print_standard_entries(out);
}
