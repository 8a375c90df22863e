/* The command line. It is scanned first, because it names the file, and applied last, because it wins. */
#include <string.h>

#include "common/alloc.h"
#include "common/file.h"
#include "common/text.h"
#include "config/document.h"
#include "config/help.h"

typedef struct {
    const option_t *option;
    const option_group_t *group;
    value_t value;
} flag_t;

typedef struct {
    const program_t *program;
    char **next, **end; /* the words that are left */
    flag_t *flags;
    size_t flag_count;
    names_t operands;
    const char *config;
    bool help, version;
} command_line_t;

static bool is_flag(const char *word)
{
    return word[0] == '-' && word[1];
}

/* A negative number can follow a flag, but another long flag means that the value was forgotten. */
static const char *take_argument(command_line_t *line, const char *name, const char *attached, err_t *err)
{
    if (attached)
        return attached;
    if (line->next < line->end && strncmp(*line->next, "--", 2) != 0)
        return *line->next++;
    err_set(err, ERR_USAGE, "--%s needs a value", name);
    return NULL;
}

/* People copy "intercept: false" from a file as --intercept false. */
static const char *take_truth(command_line_t *line)
{
    bool given =
        line->next < line->end && (strcmp(*line->next, "true") == 0 || strcmp(*line->next, "false") == 0);
    return given ? *line->next++ : "true";
}

/* A repeated flag adds to a list, and replaces anything else. */
static value_t *value_for(command_line_t *line, const option_t *option, const option_group_t *group)
{
    flag_t *flag = line->flags;
    while (flag < line->flags + line->flag_count && flag->option != option)
        flag++;
    if (flag == line->flags + line->flag_count) {
        *flag = (flag_t){.option = option, .group = group};
        line->flag_count++;
    }
    if (!option->type->separator || option->type->last_flag_wins || option->automatic)
        value_release(&flag->value);
    return &flag->value;
}

static bool refuse_flag(const program_t *program, const char *word, const char *name, err_t *err)
{
    bool negated = strncmp(name, "no-", 3) == 0;
    nearest_t nearest = {.word = negated ? name + 3 : name};
    for (const option_group_t *group = program->groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            nearest_offer(&nearest, option->name);
    nearest_offer(&nearest, "help");
    nearest_offer(&nearest, "version");
    if (program->config_help)
        nearest_offer(&nearest, "config");
    int length = (int)min_size(strcspn(word, "="), 80);
    if (!nearest.best)
        return err_usage(err, "unknown option '%.*s'; see '%s --help'", length, word, program->name);
    const option_group_t *group;
    const option_t *meant = option_find(program->groups, nearest.best, &group);
    return err_usage(err, "unknown option '%.*s'; did you mean '--%s%s'?", length, word,
                     negated && meant && meant->type == &option_switch ? "no-" : "",
                     meant ? option_flag(meant).text : nearest.best);
}

static bool scan_option(command_line_t *line, const char *word, const char *name, const char *attached,
                        err_t *err)
{
    const option_group_t *group;
    const option_t *option = option_find(line->program->groups, name, &group);
    bool negated = !option && !attached && strncmp(name, "no-", 3) == 0;
    if (negated)
        option = option_find(line->program->groups, name + 3, &group);
    if (!option || word[1] != '-' || (negated && option->type != &option_switch))
        return refuse_flag(line->program, word, name, err);

    const option_type_t *type = option->type;
    value_t *value = value_for(line, option, group);
    if (type == &option_switch) {
        value_add(value, attached ? attached : negated ? "false" : take_truth(line));
        return true;
    }
    const char *argument = take_argument(line, name, attached, err);
    if (!argument)
        return false;
    if (type->separator && !type->words)
        value_add_split(value, argument, type->separator);
    else
        value_add(value, argument);
    while (type->words && line->next < line->end && !is_flag(*line->next))
        value_add(value, *line->next++);
    return true;
}

static bool scan_flag(command_line_t *line, const char *word, err_t *err)
{
    char *name = must_strdup(word + (word[1] == '-' ? 2 : 1));
    const char *equals = strchr(word, '='), *attached = equals ? equals + 1 : NULL;
    name[strcspn(name, "=")] = '\0';
    bool ok = true;
    if (strcmp(name, "help") == 0 || strcmp(word, "-h") == 0)
        line->help = true;
    else if (strcmp(name, "version") == 0)
        line->version = true;
    else if (line->program->config_help && strcmp(name, "config") == 0)
        ok = (line->config = take_argument(line, name, attached, err)) != NULL;
    else
        ok = scan_option(line, word, name, attached, err);
    free(name);
    return ok;
}

static bool scan(command_line_t *line, err_t *err)
{
    for (bool flags_ended = false; line->next < line->end && !line->help && !line->version;) {
        char *word = *line->next++;
        if (flags_ended || !is_flag(word))
            line->operands.items[line->operands.count++] = word;
        else if (strcmp(word, "--") == 0)
            flags_ended = true;
        else if (!scan_flag(line, word, err))
            return false;
    }
    return true;
}

static bool check_operands(const program_t *program, names_t operands, err_t *err)
{
    if (operands.count < program->min_operands)
        return err_usage(err, "missing argument; usage: %s %s", program->name, program->usage);
    if (operands.count > program->max_operands)
        return err_usage(err, "unexpected argument '%.200s'; usage: %s %s",
                         operands.items[program->max_operands], program->name, program->usage);
    return true;
}

/* An empty environment variable counts as unset, which is how service managers and Compose leave one out. */
static const char *variable(const char *name)
{
    const char *text = getenv(name);
    return text && *text ? text : NULL;
}

static bool apply_file(const command_line_t *line, void *target, err_t *err)
{
    const program_t *program = line->program;
    const char *path =
        program->config_first_operand && line->operands.count ? line->operands.items[0] : line->config;
    if (!path && (program->config_sources & FROM_ENVIRONMENT))
        path = variable("DAVEQN_CONFIG");
    if (!path)
        return true;
    size_t size;
    char *text = file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, DOCUMENT_MAX_BYTES, &size, err);
    bool ok = text && options_read_yaml(program->groups, text, size, path, target, err);
    if (!text)
        err->kind = ERR_USAGE;
    free(text);
    return ok;
}

static bool apply_variable(const option_t *option, void *values, err_t *err)
{
    spelling_t name = option_variable(option);
    const char *text = variable(name.text);
    if (!text)
        return true;
    value_t value = {0};
    if (option->type->separator)
        value_add_split(&value, text, option->type->separator);
    else
        value_add(&value, text);
    bool ok = option_assign(option, &value, values, err) || err_context(err, "%s", name.text);
    value_release(&value);
    return ok;
}

static bool apply_environment(const option_group_t *groups, void *target, err_t *err)
{
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            if ((group->sources & FROM_ENVIRONMENT) &&
                !apply_variable(option, (char *)target + group->offset, err))
                return false;
    return true;
}

static bool apply(const command_line_t *line, void *target, err_t *err)
{
    const option_group_t *groups = line->program->groups;
    options_set_defaults(groups, target);
    if (!apply_file(line, target, err) || !apply_environment(groups, target, err))
        return false;
    for (const flag_t *flag = line->flags; flag < line->flags + line->flag_count; flag++)
        if (!option_assign(flag->option, &flag->value, (char *)target + flag->group->offset, err))
            return err_context(err, "--%s", option_flag(flag->option).text);
    return true;
}

static options_outcome_t interpret(command_line_t *line, void *target, err_t *err)
{
    const program_t *program = line->program;
    if (!scan(line, err))
        return OPTIONS_REFUSED;
    if (line->help)
        help_print(program, stdout);
    if (line->version)
        printf("%.*s %s\n", (int)strcspn(program->name, " "), program->name, DAVEQN_VERSION);
    if (line->help || line->version)
        return OPTIONS_ANSWERED;
    if (check_operands(program, line->operands, err) && apply(line, target, err))
        return OPTIONS_READY;
    options_release(program->groups, target);
    return OPTIONS_REFUSED;
}

options_outcome_t options_parse(const program_t *program, int argc, char **argv, void *target,
                                names_t *operands, err_t *err)
{
    command_line_t line = {
        .program = program, .next = argv + 1, .end = argv + argc, .operands = {argv + 1, 0}};
    line.flags = must_alloc((size_t)argc + 1, sizeof *line.flags);
    options_outcome_t outcome = interpret(&line, target, err);
    for (size_t i = 0; i < line.flag_count; i++)
        value_release(&line.flags[i].value);
    free(line.flags);
    if (operands)
        *operands = line.operands;
    return outcome;
}
