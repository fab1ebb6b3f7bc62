/* The log: one line on stderr for each message, from any thread. Messages are escaped here, so
 * callers pass names and keys as they are. */
#pragma once

#include "base/core/text.h"
#include "base/log/log_level.h"

void log_set_level(enum log_level level);
void log_set_format(enum log_format format);
void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2);

/* For the daemon, once. From here on log_write never waits for a reader of stderr, and warnings and
 * errors that keep coming are summed up (see log_repeats.h). The errors of the calling thread are
 * all written: they are the answer to a reload. False, with errno set, on failure. */
bool log_start(void);
/* Writes what is left, for a second at most. */
void log_stop(void);

/* How many lines stderr has not taken, because it was full or closed. */
uint64_t log_dropped_lines(void);

/* For a command with one thread that runs the daemon's code: appends each warning and error to
 * `lines` as a bare, escaped line, and writes nothing. NULL ends that. */
void log_capture(struct text *lines);
