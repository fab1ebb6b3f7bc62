/* Merges several servers' replies to `stats` into the report that a single server would give. Start
 * with {0}, and set `settings` if the command is `stats settings`. */
#pragma once

#include <stdint.h>

#include "base/core/text.h"

struct stats_merge {
    bool settings;
    struct stats_merge_entry *entries;
    size_t count;
    size_t capacity;
    /* Lines that are not STAT are passed on, each with a "\r\n". */
    struct text other_lines;
    bool failed;
};

void stats_merge_free(struct stats_merge *merge);

/* Gives a name a value that no server's report changes. */
void stats_merge_fix(struct stats_merge *merge, const char *name, const char *format, ...)
    PRINTF_LIKE(3);

/* Takes in a server's lines, with or without their END. */
void stats_merge_add(struct stats_merge *merge, struct span lines);

/* How much memory it holds. */
size_t stats_merge_bytes(const struct stats_merge *merge);

/* Appends the merged report with its END. */
void stats_merge_write(struct stats_merge *merge, struct text *text);
