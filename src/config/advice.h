/* The warnings about where a pool puts keys. They need its ring, which is costly to build, so they
 * come after the other checks, from whoever has built it. */
#pragma once

#include "config/core/config.h"
#include "distribution/distribution.h"

/* `distribution` is the pool's. Adds no error. */
void advice_on_distribution(const struct pool_config *pool, const struct distribution *distribution,
                            const struct config_source *source, struct problems *problems);
