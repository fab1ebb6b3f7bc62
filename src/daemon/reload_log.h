/* Logs what a reload changed. */
#pragma once

#include "topology/topology.h"

/* Logs each pool's number of servers and fingerprint, when the proxy starts. */
void reload_log_first(const struct topology *topology);

/* Logs the settings, pools and servers that differ, how much of each pool moved, and which keys go
 * to another pool. */
void reload_log_changes(const struct topology *before, const struct topology *after);

/* Warns, in the log and in `warnings`, of each setting that needs a restart and differs from the
 * value that the proxy started with. */
void reload_log_needs_restart(const struct proxy_config *proxy,
                              const struct proxy_config *started_with, struct place place,
                              struct problems *warnings);

/* Like reload_log_changes, for two topologies that come from one reading of the file. They differ
 * in their discovered servers, or by a change that was put off. */
void reload_log_discovered(const struct topology *before, const struct topology *after);
