#include <stdlib.h>

#include "fuzz.h"
#include "protocol/client/packet.h"
#include "wire.h"

static struct span take_line(struct span *rest)
{
    size_t length = rest->length;
    struct span line = span_take_line(rest);
    REQUIRE(line.length && length - rest->length == line.length + 2);
    return line;
}

/* The word at `index`. Clients split a VALUE or VA line at every single space, so this does too. */
static struct span word_at(struct span line, size_t index)
{
    for (const char *space; index > 0; index--) {
        REQUIRE((space = span_find(line, ' ')));
        line = span_between(space + 1, span_end(line));
    }
    REQUIRE(line.length && line.data[0] != ' ');
    return span_take_word(&line);
}

static void take_value(struct span *rest, struct span digits, const struct reply *reply)
{
    size_t length = strtoull(digits.data, NULL, 10);
    REQUIRE(reply && length + 2 <= rest->length);
    REQUIRE(span_equal(span_first(*rest, length), reply->value.bytes));
    REQUIRE(span_starts_with(span_after(*rest, length), SPAN("\r\n")));
    *rest = span_after(*rest, length + 2);
}

static void check_text(struct span rest, const struct command *command,
                       const struct reply_format *format, const struct reply *reply)
{
    if (rest.length == 0) {
        REQUIRE(format->noreply || format->quiet || format->continued || command->fenced);
        return;
    }
    struct span line = take_line(&rest);
    if (span_starts_with(line, SPAN("VALUE "))) {
        REQUIRE(span_equal(word_at(line, 1), command->key));
        take_value(&rest, word_at(line, 3), reply);
        if (!format->continued)
            REQUIRE(span_equal(take_line(&rest), SPAN("END")));
    } else if (span_starts_with(line, SPAN("VA "))) {
        take_value(&rest, word_at(line, 1), reply);
    } else if (command->verb == VERB_STATS && reply->kind == REPLY_REPORT) {
        while (!span_equal(line, SPAN("END"))) {
            REQUIRE(span_starts_with(line, SPAN("STAT ")) || span_starts_with(line, SPAN("ITEM ")));
            line = take_line(&rest);
        }
    }
    REQUIRE(rest.length == 0);
}

/* Only a report has several packets, and the first one without a key ends it. */
static void check_packets(struct span rest, const struct command *command,
                          const struct reply_format *format)
{
    for (bool more = rest.length || !format->quiet; more;) {
        REQUIRE(rest.length >= PACKET_HEADER_BYTES);
        const char *header = rest.data;
        size_t key_bytes = packet_number(header + 2, 2);
        size_t extras_bytes = packet_number(header + 4, 1);
        size_t body_bytes = packet_number(header + 8, 4);
        REQUIRE(packet_number(header, 1) == PACKET_RESPONSE_MAGIC);
        REQUIRE(packet_number(header + 1, 1) == format->opcode);
        REQUIRE(packet_number(header + 12, 4) == format->opaque);
        rest = span_after(rest, PACKET_HEADER_BYTES);
        REQUIRE(key_bytes + extras_bytes <= body_bytes && body_bytes <= rest.length);
        more = command->verb == VERB_STATS && key_bytes;
        if (key_bytes && !more)
            REQUIRE(span_equal((struct span){rest.data + extras_bytes, key_bytes},
                               reply_format_key(format, command)));
        rest = span_after(rest, body_bytes);
    }
    REQUIRE(rest.length == 0);
}

void wire_answer(const struct command *command, const struct reply_format *format,
                 const struct reply *reply, struct text *answers)
{
    struct output output = {0};
    size_t start = answers->length;
    answer_write(&output, command, format, reply);
    fuzz_drain(&output, answers);
    struct span answer = span_after(text_span(answers), start);
    if (format->binary)
        check_packets(answer, command, format);
    else
        check_text(answer, command, format, reply);
}
