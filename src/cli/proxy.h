/* ringway with no command */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int proxy_run(const struct arguments *arguments);
