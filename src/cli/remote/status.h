/* ringway status */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int status_run(const struct arguments *arguments);
