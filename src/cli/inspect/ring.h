/* ringway ring */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int ring_run(const struct arguments *arguments);
