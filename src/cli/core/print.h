/* Output for subcommands. Text from users is escaped, so that it cannot control the terminal. */
#pragma once

#include <stdio.h>

#include "base/core/json.h"
#include "base/core/text.h"
#include "render/picture_sheet.h"

enum { STATUS_DONE = 0, STATUS_FAILED = 1, STATUS_USAGE = 2 };

/* Prints "ringway: ..." on stderr, escaped. Returns `status`. */
int print_error(int status, const char *format, ...) PRINTF_LIKE(2);

/* Prints on stdout, escaped as text_append_escaped does. */
void print_escaped(struct span bytes);

/* These print their argument, free it, and return the exit status. They fail if memory ran out
 * while the argument was built, which a NULL `document` also means. `text` must be escaped
 * already. */
int print_text(struct text *text, FILE *stream);
int print_json(json_t *document);
int print_sheet(struct sheet *sheet);
