/* ringway check */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int check_run(const struct arguments *arguments);
