/* Answers `stats` by merging the servers' reports and adding the proxy's own values. */
#pragma once

#include "route/core/router.h"

void stats_request(struct view *view, const struct frontend *frontend, struct request *request);
