#include "protocol/core/reply.h"

#include "base/core/decimal.h"
#include "base/core/macros.h"

#define REPORT_MAX_BYTES (4 * MIB)
/* The highest item size limit that memcached can be started with. */
#define VALUE_MAX_BYTES (1024 * MIB)

/* A line is of a kind if it starts with this text. */
static const struct {
    struct span start;
    enum reply_kind kind;
} line_kinds[] = {
    {SPAN_INIT("END\r\n"), REPLY_END},
    {SPAN_INIT("STORED\r\n"), REPLY_STORED},
    {SPAN_INIT("NOT_STORED\r\n"), REPLY_NOT_STORED},
    {SPAN_INIT("DELETED\r\n"), REPLY_DELETED},
    {SPAN_INIT("NOT_FOUND\r\n"), REPLY_NOT_FOUND},
    {SPAN_INIT("EXISTS\r\n"), REPLY_EXISTS},
    {SPAN_INIT("TOUCHED\r\n"), REPLY_TOUCHED},
    {SPAN_INIT("OK\r\n"), REPLY_OK},
    {SPAN_INIT("RESET\r\n"), REPLY_RESET},
    {SPAN_INIT("VERSION "), REPLY_VERSION},
    {SPAN_INIT("STAT "), REPLY_REPORT},
    {SPAN_INIT("ITEM "), REPLY_REPORT},
    {SPAN_INIT("ERROR"), REPLY_ERROR},
    {SPAN_INIT("CLIENT_ERROR "), REPLY_CLIENT_ERROR},
    {SPAN_INIT("SERVER_ERROR "), REPLY_SERVER_ERROR},
};

/* Takes a space and a number off `rest`. */
static inline bool take_number(struct span *rest, uint64_t *number)
{
    if (!span_starts_with(*rest, SPAN(" ")))
        return false;
    *rest = span_after(*rest, 1);
    return decimal_take(rest, number);
}

static enum reply_status take_value(struct slice input, uint64_t length, struct reply *reply,
                                    size_t *bytes)
{
    if (length > VALUE_MAX_BYTES)
        return REPLY_MALFORMED;
    *bytes = reply->line.length + length + 2;
    if (input.bytes.length < *bytes)
        return REPLY_INCOMPLETE;
    reply->value = (struct slice){{span_end(reply->line), length}, input.block};
    return memcmp(span_end(reply->value.bytes), "\r\n", 2) == 0 ? REPLY_COMPLETE : REPLY_MALFORMED;
}

static enum reply_status parse_value(struct slice input, struct reply *reply, size_t *bytes)
{
    struct span rest = span_after(reply_text(reply), strlen("VALUE "));
    uint64_t flags = 0;
    uint64_t length = 0;
    reply->kind = REPLY_VALUE;
    /* Refuse a second space. The line is passed on to the client, which would see an empty key. */
    if (span_starts_with(rest, SPAN(" ")))
        return REPLY_MALFORMED;
    reply->key = span_take_word(&rest);
    if (!take_number(&rest, &flags) || flags > UINT32_MAX || !take_number(&rest, &length))
        return REPLY_MALFORMED;
    reply->flags = (uint32_t)flags;
    reply->has_cas = rest.length > 0;
    if (reply->has_cas && (!take_number(&rest, &reply->cas) || rest.length))
        return REPLY_MALFORMED;
    return take_value(input, length, reply, bytes);
}

static enum reply_status parse_report(struct span input, struct reply *reply, size_t *bytes)
{
    struct span word = span_first(input, strlen("STAT "));
    for (struct span rest = input; span_find(rest, '\n'); span_take_line(&rest)) {
        if (span_starts_with(rest, SPAN("END\r\n"))) {
            reply->line = span_between(input.data, rest.data + strlen("END\r\n"));
            *bytes = reply->line.length;
            return REPLY_COMPLETE;
        }
        if (!span_starts_with(rest, word))
            return REPLY_MALFORMED;
    }
    *bytes = 0;
    return input.length > REPORT_MAX_BYTES ? REPLY_MALFORMED : REPLY_INCOMPLETE;
}

static enum reply_status parse_meta_value(struct slice input, struct reply *reply, size_t *bytes)
{
    struct span rest = span_after(reply_text(reply), strlen("VA"));
    uint64_t length = 0;
    if (!take_number(&rest, &length) || (rest.length && rest.data[0] != ' '))
        return REPLY_MALFORMED;
    return take_value(input, length, reply, bytes);
}

static bool classify_meta(struct reply *reply)
{
    static const char codes[][3] = {"VA", "HD", "EN", "NS", "EX", "NF", "ME", "MN"};
    struct span text = reply_text(reply);
    if (text.length < 2 || (text.length > 2 && text.data[2] != ' '))
        return false;
    for (unsigned i = 0; i < COUNT_OF(codes); i++) {
        if (memcmp(text.data, codes[i], 2) == 0) {
            reply->kind = REPLY_VA + i;
            return true;
        }
    }
    return false;
}

static bool classify(struct reply *reply)
{
    if (classify_meta(reply))
        return true;
    for (size_t i = 0; i < COUNT_OF(line_kinds); i++) {
        if (line_kinds[i].start.data[0] == reply->line.data[0] &&
            span_starts_with(reply->line, line_kinds[i].start)) {
            reply->kind = line_kinds[i].kind;
            return true;
        }
    }
    uint64_t number = 0;
    reply->kind = REPLY_NUMBER;
    return decimal_parse(reply_text(reply), &number);
}

enum reply_status reply_parse(struct slice input, struct reply *reply, size_t *bytes)
{
    struct span start = span_first(input.bytes, size_min(input.bytes.length, REPLY_LINE_MAX_BYTES));
    const char *newline = span_find(start, '\n');
    *bytes = 0;
    if (!newline)
        return start.length < REPLY_LINE_MAX_BYTES ? REPLY_INCOMPLETE : REPLY_MALFORMED;
    if (newline == start.data || newline[-1] != '\r')
        return REPLY_MALFORMED;

    *reply = (struct reply){.line = span_between(start.data, newline + 1)};
    if (span_starts_with(reply->line, SPAN("VALUE ")))
        return parse_value(input, reply, bytes);
    if (!classify(reply))
        return REPLY_MALFORMED;
    if (reply->kind == REPLY_VA)
        return parse_meta_value(input, reply, bytes);
    if (reply->kind == REPLY_REPORT)
        return parse_report(input.bytes, reply, bytes);
    *bytes = reply->line.length;
    return REPLY_COMPLETE;
}

struct span reply_meta_flag(const struct reply *reply, char letter)
{
    struct span rest = reply_text(reply);
    span_take_word(&rest);
    for (struct span word; (word = span_take_word(&rest)).length;) {
        if (word.data[0] == letter)
            return span_after(word, 1);
    }
    return (struct span){0};
}

uint64_t reply_meta_number(const struct reply *reply, char letter)
{
    struct span flag = reply_meta_flag(reply, letter);
    uint64_t number = 0;
    return flag.data && decimal_parse(flag, &number) ? number : 0;
}

struct span reply_cas_digits(const struct reply *reply)
{
    struct span text = reply_text(reply);
    struct span digits = {0};
    if (reply->kind == REPLY_VALUE && reply->has_cas) {
        const char *space = memrchr(text.data, ' ', text.length);
        digits = span_between(space + 1, span_end(text));
    } else if (reply->kind == REPLY_ME) {
        /* The key comes first and may itself look like "cas=", so use the last match. */
        for (struct span word; (word = span_take_word(&text)).length;) {
            if (span_starts_with(word, SPAN("cas=")))
                digits = span_after(word, strlen("cas="));
        }
    } else if (reply->kind != REPLY_VALUE && !reply_is_error(reply)) {
        digits = reply_meta_flag(reply, 'c');
    }
    return digits;
}

uint64_t reply_cas(const struct reply *reply)
{
    if (reply->kind == REPLY_VALUE)
        return reply->cas;
    struct span digits = reply_cas_digits(reply);
    uint64_t cas = 0;
    return digits.data && decimal_parse(digits, &cas) ? cas : 0;
}

bool reply_keep(struct reply *reply)
{
    const char *start = reply->line.data;
    bool has_value = reply->kind == REPLY_VALUE || reply->kind == REPLY_VA;
    struct slice all = {reply->line, reply->value.block};
    if (has_value)
        all.bytes.length += reply->value.bytes.length + 2;
    if (!slice_keep(&all))
        return false;
    reply->line.data = all.bytes.data;
    reply->value.block = all.block;
    if (has_value)
        reply->value.bytes.data = span_end(reply->line);
    if (reply->kind == REPLY_VALUE)
        reply->key.data = all.bytes.data + (reply->key.data - start);
    return true;
}
