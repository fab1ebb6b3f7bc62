/* Reads the certificates, keys and users that a configuration names. This is apart from parsing,
 * because most subcommands need none of them, and their user may not be allowed to read them. */
#pragma once

#include "config/core/config.h"

/* Gives the proxy and each pool its `credentials`, which stay NULL where it names no such file.
 * Call it before the configuration is shared. False if it added an error to `problems`, which never
 * quotes a file. If `lenient`, what this user may not read is only a warning. */
bool secrets_read(struct config *config, bool lenient, struct problems *problems);
