/* ringway detect */
#pragma once

#include "cli/arguments.h"

/* Returns the exit status. */
int detect_run(const struct arguments *arguments);
