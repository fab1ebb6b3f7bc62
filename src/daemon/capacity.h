/* Sets the limits of the process: how many clients its descriptors allow, and how much memory its
 * buffers may use. */
#pragma once

#include "base/core/process_stats.h"
#include "topology/topology.h"

/* Sets the memory budget's limit and `process_stats->clients_limit`. Descriptors are reserved for
 * every connection to a server, so that new clients cannot use them all up and cut the existing
 * clients off from the servers. */
void capacity_apply(struct process_stats *process_stats, const struct topology *topology);
