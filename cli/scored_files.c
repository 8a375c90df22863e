#include "cli/scored_files.h"

#include "cli/console.h"

scored_files_t scored_files_of(names_t operands, const read_options_t *options)
{
    static char *standard_input[] = {"-"};
    scored_files_t files = {{standard_input, 1}, .options = options};
    if (operands.count > 1)
        files.paths = (names_t){operands.items + 1, operands.count - 1};
    return files;
}

void scored_files_finish(scored_files_t *files)
{
    for (size_t i = 0; i < files->warnings.count; i++)
        console_say("Warning: %s", files->warnings.items[i]);
    names_free(&files->warnings);
}
