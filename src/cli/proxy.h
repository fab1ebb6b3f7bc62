/* ringway with no command */
#pragma once

#include "cli/arguments.h"

/* Returns the exit status. */
int proxy_run(const struct arguments *arguments);
