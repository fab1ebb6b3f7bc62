/* The log: one line on stderr for each message, from any thread. Messages are escaped here, so
 * callers pass names and keys as they are. */
#pragma once

#include "base/macros.h"

enum log_level { LOG_ERROR, LOG_WARNING, LOG_INFO, LOG_DEBUG };
enum log_format { LOG_TEXT, LOG_JSON };

/* The name of a level or a format; NULL past the last. */
const char *log_level_name(size_t level);
const char *log_format_name(size_t format);

void log_set_level(enum log_level level);
void log_set_format(enum log_format format);
void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2);
