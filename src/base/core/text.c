#include "base/core/text.h"

#include <stdio.h>
#include <stdlib.h>

void text_free(struct text *text)
{
    free(text->data);
    *text = (struct text){0};
}

void text_clear(struct text *text)
{
    text->length = 0;
    if (text->data)
        text->data[0] = '\0';
}

static bool make_room(struct text *text, size_t length)
{
    size_t needed = text->length + length + 1;
    if (text->failed)
        return false;
    if (needed <= text->capacity)
        return true;
    char *data = realloc(text->data, 2 * needed);
    if (!data) {
        text->failed = true;
        return false;
    }
    text->data = data;
    text->capacity = 2 * needed;
    return true;
}

void text_append(struct text *text, struct span bytes)
{
    if (!make_room(text, bytes.length))
        return;
    *span_put(text->data + text->length, bytes) = '\0';
    text->length += bytes.length;
}

void text_vprintf(struct text *text, const char *format, va_list arguments)
{
    char *formatted = NULL;
    int length = vasprintf(&formatted, format, arguments);
    if (length < 0) {
        text->failed = true;
        return;
    }
    text_append(text, (struct span){formatted, (size_t)length});
    free(formatted);
}

void text_printf(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(text, format, arguments);
    va_end(arguments);
}

size_t text_character_length(struct span bytes)
{
    static const unsigned smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *at = (const unsigned char *)bytes.data;
    if (bytes.length == 0 || (at[0] >= 0x80 && at[0] < 0xc0) || at[0] >= 0xf8)
        return 0;
    if (at[0] < 0x80)
        return 1;
    size_t length = 2 + (size_t)(at[0] >= 0xe0) + (size_t)(at[0] >= 0xf0);
    unsigned code = at[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (i >= bytes.length || (at[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (at[i] & 0x3fU);
    }
    bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < smallest[length] || code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(struct span character)
{
    const unsigned char *at = (const unsigned char *)character.data;
    return at[0] < 0x20 || at[0] == 0x7f || (at[0] == 0xc2 && at[1] < 0xa0);
}

void text_append_escaped(struct text *text, struct span bytes)
{
    while (bytes.length) {
        size_t length = text_character_length(bytes);
        if (length && !is_control(bytes)) {
            text_append(text, span_first(bytes, length));
        } else {
            text_printf(text, "\\x%02x", (unsigned char)bytes.data[0]);
            length = 1;
        }
        bytes = span_after(bytes, length);
    }
}

const char *text_string(const struct text *text)
{
    return text->data ? text->data : "";
}

struct span text_span(const struct text *text)
{
    return (struct span){text_string(text), text->length};
}
