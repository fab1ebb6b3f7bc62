/* The route for flush_all. */
#pragma once

#include "route/core/router.h"

void flush_request(struct view *view, const struct frontend *frontend, struct request *request);
