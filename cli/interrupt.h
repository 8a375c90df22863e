/* Ctrl-C and its kin, turned into requests that a command answers when it can. */
#ifndef CLI_INTERRUPT_H
#define CLI_INTERRUPT_H

/* From now on SIGINT, SIGTERM and SIGHUP are counted. They and SIGCHLD also cut a blocking call short. */
void interrupt_catch(void);

/* Signals within a second count once, because timeout(1) and the like send each one twice. */
int interrupt_count(void);

#endif
