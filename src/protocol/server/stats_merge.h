/* Merges the reports of several servers to `stats` into the one that a single server would give.
 * Start with {0}, and set `settings` for the report of that name. */
#pragma once

#include <stdint.h>

#include "base/core/text.h"

struct report {
    bool settings;
    struct report_entry *entries;
    size_t count;
    size_t capacity;
    /* Lines that are not STAT are passed on, each with a "\r\n". */
    struct text other_lines;
    bool failed;
};

void report_free(struct report *report);

/* Gives a name a value that no server's report changes. */
void report_fix(struct report *report, const char *name, const char *format, ...) PRINTF_LIKE(3);

/* Takes in a server's lines, with or without their END. */
void report_merge(struct report *report, struct span lines);

/* How much memory it holds. */
size_t report_bytes(const struct report *report);

/* Appends the merged report with its END. */
void report_write(struct report *report, struct text *text);
