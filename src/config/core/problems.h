/* Everything that is wrong with a configuration, collected so that one run reports all of it.
 * Start with {0}. */
#pragma once

#include "base/core/text.h"

/* Where a setting came from: a file and a line, or the name of a flag or variable and line 0. */
struct place {
    const char *source;
    unsigned line;
};

struct problems {
    /* A line for each, already escaped: "file:line: message" or "file:line: warning: message". */
    struct text lines;
    size_t errors;
    size_t warnings;
};

void problems_free(struct problems *problems);
void problems_error(struct problems *problems, struct place place, const char *format, ...)
    PRINTF_LIKE(3);
void problems_warning(struct problems *problems, struct place place, const char *format, ...)
    PRINTF_LIKE(3);

/* Writes each line to the log: as errors if there is one among them, otherwise as warnings. */
void problems_log(const struct problems *problems);
