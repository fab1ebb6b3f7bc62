/* The running proxy. The calling thread becomes the control thread, which does all that may be
 * slow: signals, files, DNS, building rings. */
#pragma once

#include "config/core/config.h"

/* Serves until a signal has drained it. False, after logging why, if it could not start.
 * `control_path` is a Unix socket for HTTP that no edit of the file takes away, or NULL. */
bool daemon_run(const struct config_source *source, const char *control_path);
