/* `ringway import` reads a twemproxy file, and prints an INI file that places keys in the same
 * way. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int import_run(const struct arguments *arguments);
