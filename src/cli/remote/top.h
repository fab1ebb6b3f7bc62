/* ringway top */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int top_run(const struct arguments *arguments);
