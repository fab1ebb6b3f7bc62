/* The checks that need more than one line of the file. */
#pragma once

#include "config/core/config.h"

void validate_config(const struct config *config, const struct config_source *source,
                     struct problems *problems);
