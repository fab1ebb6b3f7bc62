#include "client.h"

#include "feed.h"
#include "fuzz.h"
#include "net/credentials.h"
#include "protocol/client/parser.h"
#include "wire.h"

/* The least that max_value can be. */
#define VALUE_MAX_BYTES KIB
/* As in memcached, a longer line is accepted only if its end arrives soon enough. */
#define SAFE_LINE_BYTES (2 * KIB)
/* More commands would cover no new code, and would take as long as many short inputs. */
enum { MAX_COMMANDS = 40 };

#define NAME "ann"
#define PASSWORD "pw"
enum { MAX_GUESSES = 5 };

struct connection {
    struct parser parser;
    struct feed feed;
    /* What the server is sent and the client is answered, for each command in turn. */
    struct text transcript;
    size_t commands;
    size_t guesses;
    bool authenticated;
    bool closed;
    bool closed_inside_long_line;
};

static bool take_ending(struct span *bytes, struct span ending)
{
    if (bytes->length < ending.length ||
        !span_equal(span_after(*bytes, bytes->length - ending.length), ending))
        return false;
    bytes->length -= ending.length;
    return true;
}

static bool ends_with_auth(struct span bytes, bool binary)
{
    if (binary)
        return take_ending(&bytes, SPAN("\0" NAME "\0" PASSWORD));
    if (!take_ending(&bytes, SPAN(" " PASSWORD "\r\n")))
        return false;
    while (take_ending(&bytes, SPAN(" ")))
        continue;
    return take_ending(&bytes, SPAN(" " NAME)) || take_ending(&bytes, SPAN("\n" NAME));
}

/* Checks that nothing reaches a server before the right name and password have been given, and that
 * the client gets only a few guesses. */
static void check_auth(struct connection *connection, const struct parsed *parsed, struct span used)
{
    REQUIRE(connection->authenticated || parsed->command.verb == VERB_NONE);
    connection->guesses += parsed->exceeded == LIMIT_AUTH;
    REQUIRE(connection->guesses <= MAX_GUESSES);
    if (connection->parser.authenticated && !connection->authenticated)
        REQUIRE(ends_with_auth(used, parsed->format.binary));
    connection->authenticated = connection->parser.authenticated;
}

static void take_command(struct connection *connection, const struct parsed *parsed)
{
    const struct command *command = &parsed->command;
    struct reply failure = reply_of_line(REPLY_FAILED, SPAN("SERVER_ERROR it is down\r\n"));
    bool forwarded = command->verb != VERB_NONE;
    REQUIRE(command->value.bytes.length <= VALUE_MAX_BYTES);
    if (forwarded)
        wire_send(command, &connection->transcript);
    wire_answer(command, &parsed->format, forwarded ? &failure : NULL, &connection->transcript);
    text_append(&connection->transcript, SPAN("|"));
}

/* Follows the loop in client/dispatch.c. */
static void parse_input(struct connection *connection)
{
    struct input *input = &connection->feed.input;
    const struct span *unread = &input->unread.bytes;
    while (!connection->closed && unread->length && unread->length >= input->needed_bytes) {
        struct parsed parsed;
        enum parse_status status =
            parser_next(&connection->parser, input->unread, VALUE_MAX_BYTES, &parsed);
        REQUIRE(parsed.used_bytes <= unread->length);
        struct span used = span_first(*unread, parsed.used_bytes);
        input_consume(input, parsed.used_bytes);
        input->needed_bytes = parsed.needed_bytes;
        if (status == PARSE_MORE) {
            REQUIRE(parsed.needed_bytes == 0 || parsed.needed_bytes > unread->length);
            return;
        }
        if (status == PARSE_CLOSE) {
            connection->closed = true;
            connection->closed_inside_long_line = connection->parser.syntax == SYNTAX_TEXT &&
                                                  unread->length > SAFE_LINE_BYTES &&
                                                  !span_find(*unread, '\n');
            return;
        }
        REQUIRE(parsed.used_bytes || connection->parser.closing);
        if (connection->parser.credentials)
            check_auth(connection, &parsed, used);
        if (parsed.format.long_key_bytes)
            REQUIRE(take_ending(&used, reply_format_key(&parsed.format, &parsed.command)));
        take_command(connection, &parsed);
        connection->closed = ++connection->commands == MAX_COMMANDS;
    }
}

static void serve(struct connection *connection, struct span bytes, bool in_pieces)
{
    feed_setup(&connection->feed, bytes, in_pieces);
    while (!connection->closed && feed_more(&connection->feed))
        parse_input(connection);
    feed_teardown(&connection->feed);
}

static void compare(struct parser parser, struct span bytes)
{
    struct connection whole = {parser};
    struct connection pieces = {parser};
    serve(&whole, bytes, false);
    serve(&pieces, bytes, true);
    REQUIRE(span_starts_with(text_span(&whole.transcript), text_span(&pieces.transcript)));
    if (!pieces.closed_inside_long_line)
        REQUIRE(whole.transcript.length == pieces.transcript.length &&
                whole.closed == pieces.closed);
    text_free(&whole.transcript);
    text_free(&pieces.transcript);
}

void client_check(struct span bytes)
{
    static struct credentials users;
    if (users.user_count == 0)
        REQUIRE(credentials_add_user(&users, SPAN(NAME), SPAN(PASSWORD)));
    compare((struct parser){.no_memory_for_value = span_hash(bytes) % 8 == 0}, bytes);
    compare((struct parser){.credentials = &users}, bytes);
}
