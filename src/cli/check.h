/* ringway check */
#pragma once

#include "cli/arguments.h"

/* Returns the exit status. */
int check_run(const struct arguments *arguments);
