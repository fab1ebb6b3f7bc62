#include "protocol/client/binary_answer.h"

#include "base/core/decimal.h"
#include "base/core/macros.h"
#include "protocol/client/packet.h"
#include "protocol/core/token.h"

struct response {
    enum packet_status status;
    uint64_t cas;
    struct span extras;
    struct span key;
    struct slice value;
};

static void write_response(struct output *output, const struct reply_format *format,
                           const struct response *response)
{
    size_t front_bytes = response->extras.length + response->key.length;
    char *to = output_reserve(output, PACKET_HEADER_BYTES + front_bytes);
    if (!to)
        return;
    to = packet_put_number(to, PACKET_RESPONSE_MAGIC, 1);
    to = packet_put_number(to, format->opcode, 1);
    to = packet_put_number(to, response->key.length, 2);
    to = packet_put_number(to, response->extras.length, 1);
    to = packet_put_number(to, 0, 1);
    to = packet_put_number(to, response->status, 2);
    to = packet_put_number(to, front_bytes + response->value.bytes.length, 4);
    to = packet_put_number(to, format->opaque, 4);
    to = packet_put_number(to, response->cas, 8);
    output_commit(output, span_put(span_put(to, response->extras), response->key));
    output_append_slice(output, response->value);
}

static struct span usual_text(enum packet_status status)
{
    switch (status) {
    case PACKET_NOT_FOUND:
        return SPAN("Not found");
    case PACKET_EXISTS:
        return SPAN("Data exists for key.");
    case PACKET_TOO_LARGE:
        return SPAN("Too large.");
    case PACKET_INVALID:
        return SPAN("Invalid arguments");
    case PACKET_NOT_STORED:
        return SPAN("Not stored.");
    case PACKET_NOT_A_NUMBER:
        return SPAN("Non-numeric server-side value for incr or decr");
    case PACKET_NOT_ALLOWED:
        return SPAN("Auth failure.");
    case PACKET_OUT_OF_MEMORY:
        return SPAN("Out of memory");
    default:
        return SPAN("Unknown command");
    }
}

static void write_status(struct output *output, const struct reply_format *format,
                         enum packet_status status)
{
    write_response(output, format,
                   &(struct response){.status = status, .value.bytes = usual_text(status)});
}

static void write_error(struct output *output, const struct reply_format *format, struct span line)
{
    static const struct {
        struct span start;
        enum packet_status status;
    } known[] = {
        {SPAN_INIT("SERVER_ERROR object too large"), PACKET_TOO_LARGE},
        {SPAN_INIT("SERVER_ERROR out of memory"), PACKET_OUT_OF_MEMORY},
        {SPAN_INIT("CLIENT_ERROR cannot increment or decrement"), PACKET_NOT_A_NUMBER},
        {SPAN_INIT("CLIENT_ERROR flush_all not allowed"), PACKET_NOT_ALLOWED},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (span_starts_with(line, known[i].start)) {
            write_status(output, format, known[i].status);
            return;
        }
    }
    if (span_starts_with(line, SPAN("SERVER_ERROR ")))
        line = span_after(line, strlen("SERVER_ERROR "));
    struct response response = {PACKET_TEMPORARY_FAILURE, .value.bytes = span_take_line(&line)};
    write_response(output, format, &response);
}

static void write_read(struct output *output, const struct command *command,
                       const struct reply_format *format, const struct reply *reply)
{
    char flags[4];
    struct response response = {.status = PACKET_NOT_FOUND};
    if (packet_opcodes[format->opcode].returns_key)
        response.key = reply_format_key(format, command);
    if (reply_is_hit(reply)) {
        bool classic = reply->kind == REPLY_VALUE;
        packet_put_number(flags, classic ? reply->flags : reply_meta_number(reply, 'f'), 4);
        response.status = PACKET_SUCCESS;
        response.cas = token_of_reply(reply);
        response.extras = (struct span){flags, sizeof flags};
        response.value = reply->value;
    } else if (format->quiet) {
        return;
    } else if (response.key.length == 0) {
        response.value.bytes = usual_text(PACKET_NOT_FOUND);
    }
    write_response(output, format, &response);
}

/* Writes a packet for each STAT line, and then an empty packet. */
static void write_report(struct output *output, const struct reply_format *format,
                         struct span lines)
{
    while (lines.length) {
        struct span line = span_take_line(&lines);
        if (span_equal(span_take_word(&line), SPAN("STAT"))) {
            struct span name = span_take_word(&line);
            write_response(output, format,
                           &(struct response){.key = name, .value.bytes = span_skip_spaces(line)});
        }
    }
    write_response(output, format, &(struct response){0});
}

static enum packet_status status_of(enum packet_action action, const struct reply *reply)
{
    if (reply->kind == REPLY_EX || (reply->kind == REPLY_NS && action == ACTION_ADD))
        return PACKET_EXISTS;
    if (reply->kind == REPLY_NF || (reply->kind == REPLY_NS && action == ACTION_REPLACE))
        return PACKET_NOT_FOUND;
    return reply->kind == REPLY_NS ? PACKET_NOT_STORED : PACKET_SUCCESS;
}

static void write_outcome(struct output *output, const struct reply_format *format,
                          const struct reply *reply)
{
    enum packet_status status = status_of(packet_opcodes[format->opcode].action, reply);
    if (status != PACKET_SUCCESS) {
        write_status(output, format, status);
        return;
    }
    if (format->quiet)
        return;
    char counter[8];
    struct response response = {.cas = token_of_reply(reply)};
    if (reply->kind == REPLY_VA) {
        struct span digits = reply->value.bytes;
        uint64_t number = 0;
        decimal_take(&digits, &number);
        response.value.bytes = span_between(counter, packet_put_number(counter, number, 8));
    }
    write_response(output, format, &response);
}

static void write_fixed(struct output *output, const struct reply_format *format)
{
    struct response response = {.status = format->fixed_status};
    if (format->fixed_line)
        response.value.bytes = span_of(format->fixed_line);
    else if (response.status != PACKET_SUCCESS)
        response.value.bytes = usual_text(response.status);
    else if (packet_opcodes[format->opcode].action == ACTION_VERSION)
        response.value.bytes = SPAN(PROTOCOL_VERSION);
    if (response.status != PACKET_SUCCESS || !format->quiet)
        write_response(output, format, &response);
}

/* A quiet read that fails is a miss. Dalli takes any response without a key for the end of its
 * multi-get, and would take the remaining hits for the answers to its next commands. If the error
 * had the key, Dalli would take the error's text for the value. */
static bool error_is_miss(const struct reply_format *format, const struct reply *reply)
{
    return packet_opcode_reads(format->opcode) && (format->quiet || reply->kind == REPLY_FAILED);
}

void binary_answer(struct output *output, const struct command *command,
                   const struct reply_format *format, const struct reply *reply)
{
    enum packet_action action = packet_opcodes[format->opcode].action;
    if (!reply || format->fixed_status != PACKET_SUCCESS)
        write_fixed(output, format);
    else if (reply_is_error(reply) && !error_is_miss(format, reply))
        write_error(output, format, reply->line);
    else if (packet_opcode_reads(format->opcode) || action == ACTION_TOUCH)
        write_read(output, command, format, reply);
    else if (action == ACTION_STAT)
        write_report(output, format, reply->line);
    else
        write_outcome(output, format, reply);
}
