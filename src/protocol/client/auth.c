#include "protocol/client/auth.h"

#include "net/credentials.h"
#include "protocol/client/packet.h"

#define REFUSED "CLIENT_ERROR authentication failure"
/* The connection is closed after this many failures, to make guessing passwords costly. */
enum { MOST_FAILURES = 5 };

static bool authenticate(struct parser *parser, struct span name, struct span password,
                         struct parsed *parsed)
{
    parser->authenticated = credentials_verify(parser->credentials, name, password);
    if (!parser->authenticated) {
        parsed->exceeded = LIMIT_AUTH;
        parser->closing = ++parser->failed_auths >= MOST_FAILURES;
    }
    return parser->authenticated;
}

enum parse_status auth_parse_line(struct line *line, struct span name)
{
    struct span word = name;
    uint64_t length = 0;
    for (int i = 0; i < 4; i++)
        word = span_take_word(&line->rest);
    if (!span_equal(name, SPAN("set")) || !line_parse_length(word, &length))
        return line_answer(line, "CLIENT_ERROR unauthenticated");
    if (length > AUTH_MAX_BYTES)
        return line_answer_and_skip(line, REFUSED, length);
    line->parsed->used_bytes = line->bytes + length + 2;
    if (line->input.bytes.length < line->parsed->used_bytes)
        return parser_need(line->parsed, line->parsed->used_bytes);

    struct span data = {line->input.bytes.data + line->bytes, length};
    if (memcmp(span_end(data), "\r\n", 2) != 0)
        return line_answer(line, "CLIENT_ERROR bad authentication termination");
    struct span user = span_take_word(&data);
    struct span password = span_skip_spaces(data);
    if (password.length == 0)
        return line_answer(line, "CLIENT_ERROR bad authentication token format");
    return line_answer(line, authenticate(line->parser, user, password, line->parsed) ? "STORED"
                                                                                      : REFUSED);
}

/* Takes a field and its closing NUL off `message`. Without a NUL, the field is all the rest. */
static struct span take_field(struct span *message)
{
    const char *nul = span_find(*message, '\0');
    struct span field = nul ? span_between(message->data, nul) : *message;
    *message = span_after(*message, field.length + (nul != NULL));
    return field;
}

/* The message has three fields: the user to act for, the name and the password. All users have the
 * same rights, so the first field is ignored. */
enum parse_status auth_parse_sasl(struct parser *parser, struct span mechanism, struct span message,
                                  struct parsed *parsed)
{
    take_field(&message);
    struct span name = take_field(&message);
    if (span_equal(mechanism, SPAN("PLAIN")) && authenticate(parser, name, message, parsed))
        parsed->format.fixed_line = "Authenticated";
    else
        parsed->format.fixed_status = PACKET_NOT_ALLOWED;
    return PARSE_COMMAND;
}
