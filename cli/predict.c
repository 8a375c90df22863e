/* daveqn predict: one line for each row. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "cli/cell.h"
#include "cli/command.h"
#include "cli/console.h"
#include "cli/scored_files.h"
#include "common/alloc.h"
#include "common/decimal.h"
#include "common/text.h"
#include "config/read.h"

enum { FLUSH_BYTES = 1 << 16 };

typedef struct {
    bool proba, scores, verbatim;
    read_options_t read;
} predict_options_t;

typedef struct {
    const predict_options_t *options;
    const loss_t *loss;
    names_t labels; /* as they are printed */
    double *probabilities;
    writer_t lines;
    uint64_t rows;
    bool overflowed; /* at that row */
} printer_t;

static void put_numbers(writer_t *out, const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char text[DECIMAL_SIZE];
        put_raw(out, ",", i > 0);
        put_raw(out, text, decimal_format(numbers[i], text));
    }
}

static bool flush(printer_t *printer)
{
    bool ok = console_write(printer->lines.data, printer->lines.size);
    printer->lines.size = 0;
    return ok;
}

static bool print_row(void *context, const scored_row_t *row)
{
    printer_t *printer = context;
    printer->rows++;
    for (size_t output = 0; output < row->outputs; output++)
        printer->overflowed |= !isfinite(row->scores[output]);
    if (printer->overflowed)
        return false;

    if (printer->options->scores) {
        put_numbers(&printer->lines, row->scores, row->outputs);
    } else if (printer->options->proba && printer->loss->target == TARGET_SHARE) {
        double chances[2];
        logit_link.invert(row->scores, 1, chances);
        put_numbers(&printer->lines, chances, COUNT_OF(chances));
    } else if (printer->options->proba) {
        printer->loss->link->invert(row->scores, row->outputs, printer->probabilities);
        put_numbers(&printer->lines, printer->probabilities, printer->labels.count);
    } else if (printer->labels.count > 0) {
        const char *label = printer->labels.items[scores_class(row->scores, row->outputs)];
        put_raw(&printer->lines, label, strlen(label));
    } else {
        double response;
        printer->loss->link->invert(row->scores, 1, &response);
        put_numbers(&printer->lines, &response, 1);
    }
    put_u8(&printer->lines, '\n');
    return printer->lines.size < FLUSH_BYTES || flush(printer);
}

static void name_columns(names_t labels)
{
    writer_t line = {0};
    for (size_t i = 0; i < labels.count; i++) {
        put_raw(&line, ",", i > 0);
        put_raw(&line, labels.items[i], strlen(labels.items[i]));
    }
    console_say("The columns are the classes %.*s", (int)line.size, (const char *)line.data);
    writer_release(&line);
}

static bool predict(const predict_options_t *options, const model_t *model, names_t operands, err_t *err)
{
    const schema_t *schema = model->schema;
    printer_t printer = {options, .loss = loss_of_schema(schema)};
    if (options->proba && !printer.loss->probabilities && printer.loss->target != TARGET_SHARE)
        return err_usage(err, "--proba needs a logistic or softmax model; the %s loss gives no probabilities",
                         printer.loss->name);
    for (size_t i = 0; i < schema_classes(schema); i++)
        names_add(&printer.labels,
                  (options->verbatim ? text_safe : cell_of_text)(schema_class_name(schema, i)));
    if (options->proba && console_is_live() && printer.labels.count == 0)
        console_say("The columns are the chances of failure and of success");
    else if (options->proba && console_is_live())
        name_columns(printer.labels);
    printer.probabilities = must_alloc(printer.labels.count, sizeof(double));
    scored_files_t files = scored_files_of(operands, &options->read);
    bool ok = score_files(model, &files, false, print_row, &printer, err);
    scored_files_finish(&files);
    flush(&printer);
    free(printer.probabilities);
    names_free(&printer.labels);
    writer_release(&printer.lines);
    return ok &&
           (!printer.overflowed || err_fail(err, "the values of row %s are so large that its score overflows",
                                            text_count(printer.rows).text));
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const predict_options_t *options = values;
    if (options->proba && options->scores)
        return outcome_of(err_usage(err, "give --proba or --scores, not both"));
    model_t *model = model_load(operands.items[0], err);
    if (!model)
        return OUTCOME_ERROR;
    bool ok = predict(options, model, operands, err);
    model_destroy(model);
    return outcome_of(ok);
}

#define AT(field) offsetof(predict_options_t, field)

static const option_t rows[] = {
    {"proba", &option_switch, AT(proba),
     .help = "Print the probability of each class, in the model's order and separated by commas."},
    {"scores", &option_switch, AT(scores),
     .help = "Print the linear score with any offset, or under softmax the score of each class."},
    {"verbatim", &option_switch, AT(verbatim),
     .help = "Print labels without CSV quotes, and without the apostrophe that keeps a spreadsheet from "
             "running them as formulas."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Reading files", read_option_rows, .offset = AT(read)},
    {0},
};

const subcommand_t predict_command = {
    {"daveqn predict", "MODEL [FILE]... [OPTION]...",
     "Print a model's prediction for each row. With no FILE, or with -, it reads standard input.", groups,
     .min_operands = 1, .max_operands = SIZE_MAX},
    sizeof(predict_options_t),
    run,
};
