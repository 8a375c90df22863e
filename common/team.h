/* A fixed team of threads that run one function together. The calling thread is member 0, so a team of
 * one starts no thread. One caller at a time. */
#ifndef COMMON_TEAM_H
#define COMMON_TEAM_H

#include <stddef.h>

typedef struct team team_t;
typedef void team_work_t(void *context, size_t member);

team_t *team_new(size_t size); /* smaller than asked if the system refuses threads */
void team_destroy(team_t *team);
size_t team_size(const team_t *team);
void team_run(team_t *team, team_work_t *work, void *context); /* returns when every member has */

#endif
