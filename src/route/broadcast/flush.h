/* Sends flush_all to every server of a frontend's pools, old owners included. */
#pragma once

#include "route/core/router.h"

void flush_request(struct view *view, const struct frontend *frontend, struct request *request);
