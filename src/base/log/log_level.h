/* The levels and formats of the log, and their names. */
#pragma once

#include <stddef.h>

enum log_level { LOG_ERROR, LOG_WARNING, LOG_INFO, LOG_DEBUG };
enum log_format { LOG_TEXT, LOG_JSON };

/* The name of a level or a format; NULL past the last. */
const char *log_level_name(size_t level);
const char *log_format_name(size_t format);
