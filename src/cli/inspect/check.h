/* `ringway check` reports every error in a configuration without starting the proxy. With --connect
 * it also tries the servers. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int check_run(const struct arguments *arguments);
