/* What the process may take on: clients, by its descriptors, and memory. */
#pragma once

#include "base/core/process_stats.h"
#include "topology/topology.h"

/* Sets the budget's limit and the census's limit of clients. Descriptors are kept back for every
 * connection to a server, so that a crowd of new clients cannot cut off those who are there. */
void capacity_apply(struct process_stats *process_stats, const struct topology *topology);
