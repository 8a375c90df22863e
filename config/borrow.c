#include "config/borrow.h"

#include <string.h>

#include "common/alloc.h"
#include "common/path.h"
#include "common/text.h"
#include "config/value.h"

static bool is_listed(const char *const *names, const char *name)
{
    while (*names && strcmp(*names, name) != 0)
        names++;
    return *names != NULL;
}

static option_t *copy_rows(const option_t *rows, const option_group_t *command, const char *const *left_out)
{
    size_t count = 0, kept = 0;
    while (rows[count].name)
        count++;
    option_t *copy = must_alloc(count + 1, sizeof *copy);
    const option_group_t *group;
    for (size_t i = 0; i < count; i++)
        if (!is_listed(left_out, rows[i].name) && !option_find(command, rows[i].name, &group))
            copy[kept++] = rows[i];
    if (kept > 0)
        return copy;
    free(copy);
    return NULL;
}

void options_borrow(option_group_t command[static MOST_GROUPS], const option_group_t *daemon, size_t offset,
                    const char *const *left_out)
{
    size_t count = 0;
    while (command[count].options)
        count++;
    for (const option_group_t *group = daemon; group->options; group++) {
        if (count + 1 == MOST_GROUPS)
            abort(); /* the tables are fixed, so any run of the program shows this */
        const option_t *rows = copy_rows(group->options, command, left_out);
        if (rows)
            command[count++] = (option_group_t){group->title, rows, offset + group->offset, group->sources};
    }
}

bool options_check_path(const char *path, err_t *err)
{
    return text_is_safe(path) ||
           err_usage(err, "%s: a configuration can hold only a path in UTF-8, without control characters",
                     path);
}

static bool make_absolute(char **path, err_t *err)
{
    char *given = *path;
    if (!given)
        return true;
    *path = path_absolute(given);
    free(given);
    return options_check_path(*path, err);
}

static bool make_option_absolute(const option_t *option, void *field, err_t *err)
{
    static const char *const arguments[] = {"FILE", "DIR", "PATH", NULL};
    if (option->type == &option_text && is_listed(arguments, option->argument))
        return make_absolute(field, err);
    for (size_t i = 0; option->type == &option_paths && i < ((names_t *)field)->count; i++)
        if (!make_absolute(&((names_t *)field)->items[i], err))
            return false;
    return true;
}

bool options_make_absolute(const option_group_t *groups, void *target, err_t *err)
{
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            if (!make_option_absolute(option, (char *)target + group->offset + option->offset, err))
                return false;
    return true;
}

static bool is_given(const option_t *option, size_t offset, const void *target)
{
    const option_t alone[] = {*option, {0}};
    writer_t yaml = {0};
    options_write_yaml((option_group_t[]){{"", alone, offset, FROM_FILE}, {0}}, target, &yaml);
    bool given = yaml.size > 0 && !getenv(option_variable(option).text);
    writer_release(&yaml);
    return given;
}

char *options_first_given(const option_group_t *groups, const void *target)
{
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            if (is_given(option, group->offset, target))
                return must_format("--%s", option_flag(option).text);
    return NULL;
}

void options_unset_variables(const option_group_t *groups)
{
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            unsetenv(option_variable(option).text);
}
