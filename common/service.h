/* What a daemon tells systemd. Without systemd these do nothing. One thread at a time. */
#ifndef COMMON_SERVICE_H
#define COMMON_SERVICE_H

void service_ready(void);
void service_status(const char *line); /* shown by `systemctl status` */
void service_alive(void);              /* call it often: it feeds the watchdog at half its interval */
void service_stopping(void);

#endif
