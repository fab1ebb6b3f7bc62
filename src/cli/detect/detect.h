/* `ringway detect` samples the keys on a pool's servers, and reports which dialect and hash would
 * place the keys where they were found. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int detect_run(const struct arguments *arguments);
