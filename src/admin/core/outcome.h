/* Builds the JSON object that says how a reload went. docs/monitoring.md lists its fields. */
#pragma once

#include "base/core/json.h"
#include "control/discovery/admission.h"

/* The warnings of a refused file are listed among its errors, as they are in the log. */
json_t *outcome_of_refusal(const struct problems *problems);

/* The outcome of a reload in which `after` replaced `before`. `warnings` is NULL if the file was
 * not read. Sets `*notable` if keys changed pool, or a pool changed its number of replicas. */
json_t *outcome_of_swap(const struct topology *before, const struct topology *after,
                        const struct problems *warnings, const struct admission *admission,
                        bool *notable);

/* Whether both pools exist and have one fingerprint. */
bool outcome_has_same_ring(const struct pool *before, const struct pool *after);

/* Whether a pool that has `discover` has another ring in `after`. */
bool outcome_is_of_discovery(const struct topology *before, const struct topology *after);
