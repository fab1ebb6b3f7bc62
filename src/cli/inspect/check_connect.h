/* ringway check --connect */
#pragma once

#include "config/core/config.h"

/* Discovers, resolves and connects as the proxy would, asks all servers for their versions at once,
 * and prints a line for each. Returns the exit status. */
int check_connect(struct config *written);
