/* The route for flush_all. */
#pragma once

#include "route/core/router.h"

/* Flushes the servers of the frontend's pools. `client_name` is copied, for the log. */
void flush_request(struct view *view, const struct frontend *frontend, const char *client_name,
                   struct request *request);
