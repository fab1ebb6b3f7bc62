/* `ringway` with no subcommand starts the log and runs the proxy until a signal stops it. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int proxy_run(const struct arguments *arguments);
