/* Derives a configuration from the written one, by giving its pools other lists of servers. */
#pragma once

#include "config/core/config.h"

/* Starts a derived configuration. It holds a reference to `written`, and shares each pool with
 * `written` until a function below replaces that pool. NULL if memory ran out. */
struct config *derive_config(struct config *written);

/* Replaces a pool with one that has its written servers followed by those `found`. A found server
 * is left out if a written server has the same address or the same label. NULL if memory ran
 * out. */
struct pool_config *derive_with_found(struct config *derived, size_t index,
                                      const struct address *found, size_t count);

/* Replaces a pool with one that has the servers and distribution options of `running`, and so
 * places keys in the same way. NULL if memory ran out. */
struct pool_config *derive_with_placement_of(struct config *derived, size_t index,
                                             const struct pool_config *running);

/* Gives other credentials, which may be NULL, to a pool that a function above has returned. */
void derive_set_credentials(struct pool_config *pool, struct credentials *credentials);
