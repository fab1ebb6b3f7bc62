/* A span is a run of bytes that somebody else owns. It may hold any byte and has no terminator. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct span {
    const char *data;
    size_t length;
};

/* The span of a string literal. Use SPAN_INIT in a static initialiser, and SPAN anywhere else. */
#define SPAN_INIT(literal)              \
    {                                   \
        "" literal, sizeof(literal) - 1 \
    }
#define SPAN(literal) ((struct span)SPAN_INIT(literal))

/* The two arguments of a "%.*s". */
#define SPAN_ARGUMENTS(span) (int)(span).length, (span).data

static inline struct span span_of(const char *string)
{
    return (struct span){string, strlen(string)};
}

static inline struct span span_between(const char *start, const char *end)
{
    return (struct span){start, (size_t)(end - start)};
}

/* The address after the last byte. It is computed on integers, because an empty span's data may be
 * NULL, and C does not allow adding even 0 to NULL. */
static inline const char *span_end(struct span span)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): a test for NULL would cost a branch */
    return (const char *)((uintptr_t)span.data + span.length);
}

static inline struct span span_first(struct span span, size_t length)
{
    return (struct span){span.data, length};
}

static inline struct span span_after(struct span span, size_t length)
{
    return (struct span){span_end(span_first(span, length)), span.length - length};
}

static inline bool span_starts_with(struct span span, struct span prefix)
{
    return span.length >= prefix.length &&
           (prefix.length == 0 || memcmp(span.data, prefix.data, prefix.length) == 0);
}

static inline bool span_equal(struct span a, struct span b)
{
    return a.length == b.length && span_starts_with(a, b);
}

/* A hash that is the same in every run. Anyone can find keys that collide under it, so a table of
 * keys must use table_hash instead. */
static inline uint32_t span_hash(struct span span)
{
    uint32_t hash = 0x811c9dc5;
    for (size_t i = 0; i < span.length; i++)
        hash = (hash ^ (unsigned char)span.data[i]) * 0x01000193;
    return hash ^ hash >> 15;
}

/* The first `byte` in the span, or NULL. */
static inline const char *span_find(struct span span, char byte)
{
    return span.length ? memchr(span.data, byte, span.length) : NULL;
}

/* Copies the bytes to `to` and returns the place after them. */
static inline char *span_put(char *to, struct span span)
{
    if (span.length)
        memcpy(to, span.data, span.length);
    return to + span.length;
}

static inline struct span span_skip_spaces(struct span span)
{
    while (span.length && *span.data == ' ')
        span = span_after(span, 1);
    return span;
}

/* Takes the next space-separated word off `rest`. The word is empty if there is none. */
static inline struct span span_take_word(struct span *rest)
{
    struct span text = span_skip_spaces(*rest);
    const char *space = span_find(text, ' ');
    struct span word = space ? span_between(text.data, space) : text;
    *rest = span_after(text, word.length);
    return word;
}

/* Like span_take_word, but faster for a word of a few bytes. */
static inline struct span span_take_short_word(struct span *rest)
{
    struct span text = span_skip_spaces(*rest);
    size_t length = 0;
    while (length < text.length && text.data[length] != ' ')
        length++;
    *rest = span_after(text, length);
    return span_first(text, length);
}

/* Takes the next line off `rest` and returns it without its "\n" or "\r\n". */
static inline struct span span_take_line(struct span *rest)
{
    const char *newline = span_find(*rest, '\n');
    struct span line = newline ? span_between(rest->data, newline) : *rest;
    *rest = span_after(*rest, line.length + (newline ? 1 : 0));
    if (line.length && line.data[line.length - 1] == '\r')
        line.length--;
    return line;
}
