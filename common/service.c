#include "common/service.h"

#include <stdlib.h>
#include <systemd/sd-daemon.h>

#include "common/machine.h"
#include "common/text.h"

static double watchdog_seconds, fed_at;

void service_ready(void)
{
    uint64_t microseconds = 0;
    if (sd_watchdog_enabled(0, &microseconds) > 0)
        watchdog_seconds = (double)microseconds * 1e-6;
    sd_notify(0, "READY=1");
}

void service_status(const char *line)
{
    char *safe = text_safe(line);
    sd_notifyf(0, "STATUS=%s", safe);
    free(safe);
}

void service_alive(void)
{
    if (watchdog_seconds == 0 || machine_seconds() - fed_at < watchdog_seconds / 2)
        return;
    fed_at = machine_seconds();
    sd_notify(0, "WATCHDOG=1");
}

void service_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}
