/* The files that predict and eval read. */
#ifndef CLI_SCORED_FILES_H
#define CLI_SCORED_FILES_H

#include "model/predict.h"

/* The operands that follow the model, or else standard input. */
scored_files_t scored_files_of(names_t operands, const read_options_t *options);
void scored_files_finish(scored_files_t *files); /* prints the warnings and frees them */

#endif
