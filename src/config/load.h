/* Makes a checked configuration from the file, the flags and the environment. */
#pragma once

#include "config/core/config.h"

/* Reads and checks a configuration. NULL if it added an error to `problems`. */
struct config *config_load(const struct config_source *source, struct problems *problems);

/* The same, given the bytes of the file. */
struct config *config_parse(const struct config_source *source, struct span bytes,
                            struct problems *problems);

/* What can be made of the bytes in spite of any errors: a running proxy must be reachable by its
 * file also after a bad edit. Only `proxy` is fit for use. NULL if memory ran out. */
struct config *config_salvage(const struct config_source *source, struct span bytes);
