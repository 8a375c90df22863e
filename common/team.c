#include "common/team.h"

#include <pthread.h>
#include <stdint.h>

#include "common/alloc.h"

typedef struct {
    team_t *team;
    pthread_t thread;
} team_member_t;

struct team {
    size_t size;
    team_member_t *members;
    pthread_mutex_t lock;
    pthread_cond_t started, finished;
    uint64_t round;
    size_t busy;
    team_work_t *work; /* NULL tells the members to leave */
    void *context;
};

static void *serve(void *argument)
{
    team_member_t *member = argument;
    team_t *team = member->team;
    pthread_mutex_lock(&team->lock);
    for (uint64_t round = 0;; round++) {
        while (team->round == round)
            pthread_cond_wait(&team->started, &team->lock);
        if (!team->work)
            break;
        pthread_mutex_unlock(&team->lock);
        team->work(team->context, (size_t)(member - team->members));
        pthread_mutex_lock(&team->lock);
        if (--team->busy == 0)
            pthread_cond_signal(&team->finished);
    }
    pthread_mutex_unlock(&team->lock);
    return NULL;
}

static void start_round(team_t *team, team_work_t *work, void *context)
{
    pthread_mutex_lock(&team->lock);
    team->work = work;
    team->context = context;
    team->busy = team->size - 1;
    team->round++;
    pthread_cond_broadcast(&team->started);
    pthread_mutex_unlock(&team->lock);
}

team_t *team_new(size_t size)
{
    team_t *team = must_alloc(1, sizeof *team);
    team->members = must_alloc(size, sizeof *team->members);
    pthread_mutex_init(&team->lock, NULL);
    pthread_cond_init(&team->started, NULL);
    pthread_cond_init(&team->finished, NULL);
    for (team->size = 1; team->size < size; team->size++) {
        team_member_t *member = &team->members[team->size];
        member->team = team;
        if (pthread_create(&member->thread, NULL, serve, member) != 0)
            break;
    }
    return team;
}

void team_destroy(team_t *team)
{
    if (!team)
        return;
    start_round(team, NULL, NULL);
    for (size_t i = 1; i < team->size; i++)
        pthread_join(team->members[i].thread, NULL);
    pthread_cond_destroy(&team->finished);
    pthread_cond_destroy(&team->started);
    pthread_mutex_destroy(&team->lock);
    free(team->members);
    free(team);
}

size_t team_size(const team_t *team)
{
    return team->size;
}

void team_run(team_t *team, team_work_t *work, void *context)
{
    start_round(team, work, context);
    work(context, 0);
    pthread_mutex_lock(&team->lock);
    while (team->busy > 0)
        pthread_cond_wait(&team->finished, &team->lock);
    pthread_mutex_unlock(&team->lock);
}
