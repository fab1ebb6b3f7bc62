/* ringway locate */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int locate_run(const struct arguments *arguments);
