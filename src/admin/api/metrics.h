/* GET /metrics gives the metrics in Prometheus's text format. docs/monitoring.md lists them, and a
 * test checks that the list matches. */
#pragma once

#include "admin/api/prometheus.h"
#include "admin/core/figures.h"
#include "admin/http/http_request.h"

void metrics_serve(const struct http_request *request);

/* For metrics.c only: the families that have a series for each server. */
void metrics_write_servers(struct prometheus *out, const struct figures *figures);
