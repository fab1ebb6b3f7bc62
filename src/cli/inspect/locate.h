/* `ringway locate` prints the server that owns each key. The keys are its arguments, or else the
 * lines of stdin. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int locate_run(const struct arguments *arguments);
