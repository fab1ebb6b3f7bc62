/* Runs the proxy. The calling thread becomes the control thread, which does all the work that may
 * be slow: signals, files, DNS and building distributions. */
#pragma once

#include "config/core/config.h"

/* Serves clients until a signal to stop has come and the clients have drained. Logs why and returns
 * false if the proxy could not start. `control_path`, unless it is NULL, is a Unix socket for HTTP
 * that stays open whatever the file says. */
bool daemon_run(const struct config_source *source, const char *control_path);
