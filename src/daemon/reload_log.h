/* Tells the log what a reload changed. */
#pragma once

#include "topology/topology.h"

/* The servers and the fingerprint of each pool, at start. */
void reload_log_first(const struct topology *topology);

void reload_log_changes(const struct topology *before, const struct topology *after);

/* Logs, and adds to `warnings`, each setting that differs from the one that it still runs by. */
void reload_log_needs_restart(const struct proxy_config *proxy,
                              const struct proxy_config *started_with, struct place place,
                              struct problems *warnings);

/* The same where only discovered servers differ. */
void reload_log_discovered(const struct topology *before, const struct topology *after);
