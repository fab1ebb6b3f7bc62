/* ringway ring */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int shares_run(const struct arguments *arguments);
