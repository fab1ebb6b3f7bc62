/* Warns about how a pool distributes its keys. These checks need the pool's distribution, which is
 * costly to build. So they run after the other checks, and are called by the code that has built
 * the distribution. */
#pragma once

#include "config/core/config.h"
#include "distribution/distribution.h"

/* `distribution` must be the pool's. It adds only warnings to `problems`. */
void advice_on_distribution(const struct pool_config *pool, const struct distribution *distribution,
                            const struct config_source *source, struct problems *problems);
