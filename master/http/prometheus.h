/* The master's status in Prometheus's text format. docs/monitoring.md lists the series. */
#ifndef MASTER_HTTP_PROMETHEUS_H
#define MASTER_HTTP_PROMETHEUS_H

#include "common/bytes.h"
#include "master/net/master.h"

void prometheus_write(const json_t *status, const master_counters_t *counters, writer_t *out);

#endif
