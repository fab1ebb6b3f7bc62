/* ringway ring */
#pragma once

#include "cli/arguments.h"

/* Returns the exit status. */
int shares_run(const struct arguments *arguments);
