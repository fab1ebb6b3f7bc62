/* How a line of the log looks, and how it gets onto stderr. For log.c only. */
#pragma once

#include <sys/queue.h>

#include "base/core/text.h"
#include "base/log/log_level.h"

struct log_line {
    STAILQ_ENTRY(log_line) link;
    size_t length;
    char bytes[];
};

/* Stamped with the time. The caller frees it. NULL if memory ran out. */
struct log_line *log_line_create(enum log_format format, enum log_level level, struct span message);

/* Waits for as long as stderr is full. False if it cannot be written. */
bool log_line_write(const struct log_line *line);
