/* Users' text: lists of it, its one clean spelling, and look-up of columns by name. */
#ifndef COMMON_NAMES_H
#define COMMON_NAMES_H

#include "common/dict.h"

typedef struct {
    char **items;
    size_t count;
} names_t;

typedef struct {
    double *items;
    size_t count;
} numbers_t;

void names_add(names_t *names, char *text); /* takes the text */
/* The same for a list that grows with the data. It takes the text after a failure too, and NULL is one. */
bool names_try_add(names_t *names, char *text, err_t *err);
void names_free(names_t *names);

/* Composed UTF-8 without NULs or carriage returns, which the caller frees. Bytes that are not UTF-8 are read
 * as Windows-1252. */
char *name_clean(const char *bytes, size_t size);
char *name_try_clean(const char *bytes, size_t size, err_t *err); /* for text as long as the data likes */
char *name_try_copy(const char *name, err_t *err);
char *name_fold(const char *name);   /* the same for names that differ only in letter case */
char *name_loosen(const char *name); /* and for those that differ in width, curly marks or a last full stop */
bool name_is_utf8(const char *bytes, size_t size);

/* The start of a text, made fit for one line of a message: use name_excerpt(...).text at once. */
typedef struct {
    char text[200];
} excerpt_t;

excerpt_t name_excerpt(const char *bytes, size_t size);

static inline excerpt_t name_shown(const char *name)
{
    return name_excerpt(name, strlen(name));
}

static inline const char *name_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* Finds a name as written, or else in any letter case if that is unambiguous. Starts zeroed. */
typedef struct {
    dict_t exact, folded; /* an amount is a position, or -1 for several */
} name_index_t;

bool name_index_add(name_index_t *index, const char *name, size_t position); /* false for a repeat */
bool name_index_is_whole(const name_index_t *index, err_t *err);             /* false if memory ran out */
ptrdiff_t name_index_find(const name_index_t *index, const char *name);      /* -1 if absent */
void name_index_release(name_index_t *index);

#endif
