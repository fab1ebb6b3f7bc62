/* ringway import */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int import_run(const struct arguments *arguments);
