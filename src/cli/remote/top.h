/* `ringway top` shows a running proxy's traffic by server and its hot keys, and refreshes them at
 * intervals. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int top_run(const struct arguments *arguments);
