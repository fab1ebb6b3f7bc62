/* An INI file that is being made from another file. Each line remembers the line that it came
 * from, so that problems are reported where the user can fix them. Start with {.path, .problems}.
 */
#pragma once

#include "config/core/problems.h"

struct draft {
    const char *path; /* of the other file */
    struct problems *problems;
    struct text text;
    struct text origins; /* an unsigned for each line of `text` */
};

void draft_free(struct draft *draft);

/* Adds one line, whatever the arguments hold: control characters are escaped. */
void draft_line(struct draft *draft, unsigned origin, const char *format, ...) PRINTF_LIKE(3);

/* Both a warning and a comment. */
void draft_warn(struct draft *draft, unsigned origin, const char *format, ...) PRINTF_LIKE(3);
void draft_refuse(struct draft *draft, unsigned origin, const char *format, ...) PRINTF_LIKE(3);

void draft_append(struct draft *draft, const struct draft *part);

/* What to put on both sides of `value` for it to be read back unchanged, perhaps "". NULL, after
 * reporting it as `what`, if nothing will do. */
const char *draft_quote(struct draft *draft, unsigned origin, const char *what, struct span value);

/* Reads the draft as the proxy would, and reports what that finds. */
void draft_check(struct draft *draft);
