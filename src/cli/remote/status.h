/* `ringway status` prints a running proxy's pools, servers and last reload. With --ready it prints
 * only whether the proxy is ready. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int status_run(const struct arguments *arguments);
