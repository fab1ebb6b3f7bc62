/* A string that grows, for messages and reports. Start with `struct text text = {0}`.
 *
 * Appending never reports failure. If memory runs out, `failed` is set and the text stays as it
 * was, so a caller that needs all of it checks once at the end.
 */
#pragma once

#include <stdarg.h>

#include "base/core/macros.h"
#include "base/core/span.h"

struct text {
    char *data;
    size_t length;
    size_t capacity;
    bool failed;
};

void text_free(struct text *text);
void text_clear(struct text *text);

void text_append(struct text *text, struct span bytes);
void text_printf(struct text *text, const char *format, ...) PRINTF_LIKE(2);
void text_vprintf(struct text *text, const char *format, va_list arguments);

/* Appends untrusted bytes, with control characters and invalid UTF-8 written as \xNN. The result
 * stays on one line and cannot control a terminal. */
void text_append_escaped(struct text *text, struct span bytes);

/* Both are valid until the text changes. */
const char *text_string(const struct text *text);
struct span text_span(const struct text *text);

/* The plural ending for a noun that follows this number: "" or "s". */
static inline const char *text_plural(size_t count)
{
    return count == 1 ? "" : "s";
}

/* The length of the valid UTF-8 character that `bytes` starts with, or 0. */
size_t text_character_length(struct span bytes);
