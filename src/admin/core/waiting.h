/* Describes a pool's change that waits for new servers, for /status and for a reload's outcome. */
#pragma once

#include "base/core/json.h"
#include "control/discovery/proposal.h"

/* JSON's null if `proposal` is NULL. */
json_t *waiting_json(const struct proposal *proposal);
