/* GET /metrics. docs/monitoring.md lists them, and a test holds the two together. */
#pragma once

#include "admin/exposition.h"
#include "admin/figures.h"
#include "admin/visit.h"

void metrics_serve(const struct visit *visit);

/* For metrics.c only: the families that have a series for each server. */
void metrics_write_servers(struct exposition *out, const struct figures *figures);
