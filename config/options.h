/* The option tables. One table row gives an option its name, type, range, default and help, and drives its
 * flag, its key in a flat YAML file, its DAVEQN_* environment variable and its lines in --help. A flag
 * overrides the environment variable, which overrides the file. All errors are of kind ERR_USAGE.
 *
 *     static const option_t rows[] = {
 *         {"threads", &option_integer, offsetof(worker_options_t, threads), "N", "1",
 *          .help = "Threads that compute.", .min = 1, .max = 1024},
 *         {0},
 *     };
 *     static const option_group_t groups[] = {
 *         {"Options", rows, 0, FROM_FILE | FROM_ENVIRONMENT},
 *         {"Reading files", read_option_rows, offsetof(worker_options_t, read), FROM_FILE},
 *         {0},
 *     };
 *
 * The values lie in a struct of the caller's, the `target`, which owns them until options_release. */
#ifndef CONFIG_OPTIONS_H
#define CONFIG_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/bytes.h"
#include "common/err.h"
#include "common/names.h"

typedef struct option_type option_type_t; /* config/value.h tells how to add one */

extern const option_type_t option_switch;  /* bool: --name and --no-name */
extern const option_type_t option_integer; /* int64_t */
extern const option_type_t option_number;  /* double, finite */
extern const option_type_t option_seconds; /* double: 90, 1.5s, 10m, 2h or 7d */
extern const option_type_t option_text;    /* char *, never empty */
extern const option_type_t option_choice;  /* int: the position in `choices` */
extern const option_type_t option_numbers; /* numbers_t: --name 1,2 */
extern const option_type_t option_names;   /* names_t: --name a,b */
extern const option_type_t option_paths;   /* names_t: --name a b, or a:b in a environment variable */

/* A table of options ends with a row of zeros. */
typedef struct {
    const char *name; /* max_passes is also --max-passes and DAVEQN_MAX_PASSES */
    const option_type_t *type;
    size_t offset;
    const char *argument; /* for --help, such as "FILE"; NULL for a switch */
    const char *fallback; /* the default, as a user would type it; NULL leaves the field zero */
    const char *help; /* whole sentences; the choices, default and environment variable are added to them */

    double min, max;                             /* of each number; no limits when both are 0 */
    bool above_min, below_max;                   /* the limit itself is refused */
    bool automatic;                              /* "auto" is accepted too, and leaves the field zero */
    const char *const *choices;                  /* ends with NULL */
    bool (*check)(const char *text, err_t *err); /* a further test of a text, or of each name or path */
    uint64_t needs; /* the capabilities that it takes, unless it is at its default */
} option_t;

enum { FROM_FILE = 1, FROM_ENVIRONMENT = 2 };

/* A table placed in the target. A list of groups ends with a row of zeros. */
typedef struct {
    const char *title;
    const option_t *options;
    size_t offset;
    unsigned sources; /* besides flags */
} option_group_t;

/* A command line. It takes --help and --version besides its groups. */
typedef struct {
    const char *name;        /* "daveqn-worker" or "daveqn train" */
    const char *usage;       /* what follows the name: "--data FILE... [OPTION]..." */
    const char *description; /* whole sentences, the first of which stands alone as a summary */
    const option_group_t *groups;
    size_t min_operands, max_operands;
    const char *config_help;   /* adds --config FILE, with this help */
    unsigned config_sources;   /* FROM_ENVIRONMENT adds DAVEQN_CONFIG */
    bool config_first_operand; /* the first operand is the file instead */
} program_t;

typedef enum {
    OPTIONS_READY,    /* go on, and call options_release in the end */
    OPTIONS_ANSWERED, /* --help or --version was printed; nothing is left to release */
    OPTIONS_REFUSED,  /* see the error; nothing is left to release */
} options_outcome_t;

/* Fills a zeroed target from the defaults, the file, the environment and argv[1] onward. The operands,
 * which may be NULL for a program that takes none, are moved to the front of argv and borrowed from it. */
options_outcome_t options_parse(const program_t *program, int argc, char **argv, void *target,
                                names_t *operands, err_t *err);
void options_release(const option_group_t *groups, void *target);

/* The steps, for options that do not come from a command line. Release the target after an error too. */
void options_set_defaults(const option_group_t *groups, void *target);
bool options_read_yaml(const option_group_t *groups, const char *text, size_t size, const char *origin,
                       void *target, err_t *err); /* takes untrusted bytes */

uint64_t options_needs(const option_group_t *groups, const void *target); /* see `needs` */

/* What is set, in forms that parse to the same. YAML has only the groups that come FROM_FILE, and leaves out
 * what is at its default, so that a release that lacks an option can read it as long as that is unused. */
void options_write_yaml(const option_group_t *groups, const void *target, writer_t *out);
void options_write_flags(const option_t *options, const void *values, names_t *flags); /* appends copies */

#endif
