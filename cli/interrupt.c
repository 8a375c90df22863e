#include "cli/interrupt.h"

#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <time.h>

/* A wrapper such as timeout(1) passes on a signal that we also get directly, so close ones count once. */
enum { SAME_INTERRUPT_MILLISECONDS = 1000 };

static atomic_int count;
static atomic_llong counted_at; /* in milliseconds */

static void on_signal(int number)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long long milliseconds = now.tv_sec * 1000LL + now.tv_nsec / 1000000;
    if (number != SIGCHLD && (count == 0 || milliseconds - counted_at >= SAME_INTERRUPT_MILLISECONDS)) {
        counted_at = milliseconds;
        count++;
    }
}

void interrupt_catch(void)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART | SA_NOCLDSTOP}, hangup;
    sigfillset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGCHLD, &action, NULL);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup ignores it */
        sigaction(SIGHUP, &action, NULL);
}

int interrupt_count(void)
{
    return count;
}
