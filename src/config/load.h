/* Makes a checked configuration from the file, the flags and the environment. */
#pragma once

#include "config/core/config.h"

/* Reads and checks a configuration. NULL if it added an error to `problems`. */
struct config *config_load(const struct config_source *source, struct problems *problems);

/* Like config_load, but given the bytes of the file. */
struct config *config_parse(const struct config_source *source, struct span bytes,
                            struct problems *problems);

/* Parses as much as it can, and ignores errors. A running proxy must still be reachable through the
 * settings in its file after a bad edit. Only `proxy` in the result may be used. NULL if memory ran
 * out. */
struct config *config_salvage(const struct config_source *source, struct span bytes);
