/* ringway import */
#pragma once

#include "cli/arguments.h"

/* Returns the exit status. */
int import_run(const struct arguments *arguments);
