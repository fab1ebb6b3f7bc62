/* Formats a line of the log and writes it to stderr. For log.c only. */
#pragma once

#include <sys/queue.h>

#include "base/core/text.h"
#include "base/log/log_level.h"

struct log_line {
    STAILQ_ENTRY(log_line) link;
    size_t length;
    char bytes[];
};

/* Formats a line with the current time. The caller frees the line. NULL if memory ran out. */
struct log_line *log_line_create(enum log_format format, enum log_level level, struct span message);

/* Writes the line, and waits for as long as stderr is full. False if the write fails. */
bool log_line_write(const struct log_line *line);
