/* `ringway reload` makes a running proxy read its file again, and prints what moved or why the file
 * was refused. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int reload_run(const struct arguments *arguments);
