/* The warnings about where a pool puts keys. They need its ring, which is costly to build, so they
 * come after the other checks, from whoever has built it. */
#pragma once

#include "config/core/config.h"

/* `ring` is the pool's. Adds no error. */
void advice_on_ring(const struct pool_config *pool, const struct ring *ring,
                    const struct config_source *source, struct problems *problems);
