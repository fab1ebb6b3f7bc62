/* ringway top */
#pragma once

#include "cli/arguments.h"

/* Returns the exit status. */
int top_run(const struct arguments *arguments);
