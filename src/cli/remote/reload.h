/* ringway reload */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int reload_run(const struct arguments *arguments);
