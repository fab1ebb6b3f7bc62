/* `ringway ring` prints each pool's fingerprint and each server's share of the keys, as text, JSON
 * or SVG. */
#pragma once

#include "cli/core/arguments.h"

/* Returns the exit status. */
int ring_run(const struct arguments *arguments);
