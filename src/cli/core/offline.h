/* Loads a configuration for the subcommands that work without a running proxy. */
#pragma once

#include "topology/topology.h"

/* Loads the configuration and builds its distributions, without resolving any name. Prints errors
 * and warnings on stderr, and returns NULL if there was an error. */
struct topology *offline_load_topology(const struct config_source *source);

/* Prints an error for each pool with `discover`, because the file does not list that pool's
 * servers. Returns true if there is no such pool. */
bool offline_check_servers(const struct topology *topology);

/* Prints an error and returns NULL if there is no such pool, or if the pool has `discover`. */
const struct pool *offline_find_pool(const struct topology *topology, const char *name);

/* Calls secrets_read, and prints its problems. */
bool offline_read_secrets(const struct topology *topology, bool lenient);
