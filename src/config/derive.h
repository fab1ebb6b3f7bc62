/* The written configuration, with the discovered servers added to their pools. */
#pragma once

#include "config/core/config.h"

/* Holds `written` and shares its pools until they are replaced. NULL if memory ran out. */
struct config *derive_config(struct config *written);

/* Gives a pool its written servers and then those `found`, except any that a written one already
 * stands for by its address or its label. NULL if memory ran out. */
struct pool_config *derive_with_found(struct config *derived, size_t index,
                                      const struct address *found, size_t count);

/* Gives a pool the very ring that `running` has. NULL if memory ran out. */
struct pool_config *derive_with_ring_of(struct config *derived, size_t index,
                                        const struct pool_config *running);
