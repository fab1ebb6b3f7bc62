/* The route for stats: the servers' reports merged, with the proxy's own values. */
#pragma once

#include "route/core/router.h"

void stats_request(struct view *view, const struct frontend *frontend, struct request *request);
