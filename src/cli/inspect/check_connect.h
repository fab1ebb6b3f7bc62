/* `ringway check --connect` tests that every server of a configuration answers. */
#pragma once

#include "config/core/config.h"

/* Discovers, resolves and connects as the proxy would, asks all servers for their versions at once,
 * and prints a line for each server. Returns the exit status. */
int check_connect(struct config *written);
