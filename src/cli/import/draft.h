/* A draft is the INI file that `ringway import` builds from a source file. Each line of the draft
 * records its origin, the line of the source file that it came from, so that problems are reported
 * where the user can fix them. Start with {.path, .problems}. */
#pragma once

#include "config/core/problems.h"

struct draft {
    const char *path; /* of the source file */
    struct problems *problems;
    struct text text;
    struct text origins; /* an unsigned for each line of `text` */
};

void draft_free(struct draft *draft);

/* Adds exactly one line. Control characters in the arguments, such as line ends, are escaped. */
void draft_line(struct draft *draft, unsigned origin, const char *format, ...) PRINTF_LIKE(3);

/* Reports a warning, and also adds it to the draft as a comment. */
void draft_warn(struct draft *draft, unsigned origin, const char *format, ...) PRINTF_LIKE(3);
/* Reports an error. */
void draft_refuse(struct draft *draft, unsigned origin, const char *format, ...) PRINTF_LIKE(3);

void draft_append(struct draft *draft, const struct draft *part);

/* Returns the quote to put on both sides of `value` so that it is read back unchanged, or "" if it
 * needs none. If INI cannot hold the value, it reports an error that calls the value `what`, and
 * returns NULL. */
const char *draft_quote(struct draft *draft, unsigned origin, const char *what, struct span value);

/* Parses the draft as the proxy would, and reports each problem at its line in the source file. */
void draft_check(struct draft *draft);
