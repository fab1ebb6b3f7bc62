/* ringway detect */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int detect_run(const struct arguments *arguments);
