/* The log: one line on stderr for each message, from any thread. Messages are escaped here, so
 * callers pass names and keys as they are. */
#pragma once

#include "base/core/text.h"
#include "base/log/log_level.h"

void log_set_level(enum log_level level);
void log_set_format(enum log_format format);
void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2);

/* Starts the log's own thread. The daemon calls it once. From then on log_write never waits for a
 * reader of stderr, and repeated warnings and errors are summed up (see log_repeats.h). Errors from
 * the calling thread are never left out, because they report the result of a reload. Returns false,
 * with errno set, on failure. */
bool log_start(void);
/* Writes the lines that are still queued, and waits at most a second for that. */
void log_stop(void);

/* How many lines stderr has not taken, because it was full or closed. */
uint64_t log_dropped_lines(void);

/* Diverts the log: each warning and error is appended to `lines`, escaped and without time or
 * level, and nothing goes to stderr. Pass NULL to stop. It is for subcommands that run the daemon's
 * code on a single thread. */
void log_capture(struct text *lines);
