/* The configuration as a subcommand sees it, with no proxy running. */
#pragma once

#include "topology/topology.h"

/* Loads the configuration and builds its rings, resolving nothing. Problems go to stderr, and NULL
 * means that one was an error. */
struct topology *offline_load_topology(const struct config_source *source);

/* Says of each pool with `discover` that it is left out. Returns whether there is none. */
bool offline_check_rings(const struct topology *topology);

/* NULL, after saying so, if there is no such pool. */
const struct pool *offline_find_pool(const struct topology *topology, const char *name);

/* Calls secrets_read, and prints its problems. */
bool offline_read_secrets(const struct topology *topology, bool lenient);
