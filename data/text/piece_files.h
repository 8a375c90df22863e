/* The files of a plan of pieces, each opened once, and the reading of pieces from them. */
#ifndef DATA_TEXT_PIECE_FILES_H
#define DATA_TEXT_PIECE_FILES_H

#include "data/text/load.h"
#include "data/text/parsed_file.h"
#include "data/text/piece_plan.h"

typedef struct {
    shard_source_t source;
    piece_plan_t plan;
    parsed_file_t *originals; /* for each planned file; without a path until it is first read */
    double memory_ratio; /* bytes of memory for one of the plan's `text_bytes`, going by the first file */
} piece_files_t;

/* Opens the first file. Release after a failure too, and only after the sources that it gave. */
bool piece_files_open(piece_files_t *files, names_t paths, const read_options_t *read, err_t *err);
void piece_files_release(piece_files_t *files);

/* Fills the zeroed set of each wanted piece. Release the sets after a failure too. */
bool piece_files_read(piece_files_t *files, const bool *wanted, source_set_t *sets, team_t *team,
                      load_progress_t *progress, err_t *err);

#endif
