#include "admin/http/http_parser.h"

#include <ctype.h>
#include <strings.h>

#include "base/core/decimal.h"

bool http_is_word(struct span text, const char *word)
{
    return text.length == strlen(word) &&
           (text.length == 0 || strncasecmp(text.data, word, text.length) == 0);
}

static struct span trim(struct span text)
{
    while (text.length && isblank((unsigned char)text.data[0]))
        text = span_after(text, 1);
    while (text.length && isblank((unsigned char)text.data[text.length - 1]))
        text.length--;
    return text;
}

struct span http_take_until(struct span *rest, char separator)
{
    const char *at = span_find(*rest, separator);
    struct span taken = at ? span_between(rest->data, at) : *rest;
    *rest = span_after(*rest, taken.length + (at ? 1 : 0));
    return taken;
}

struct span http_message_header(const struct http_message *message, const char *name)
{
    for (struct span rest = message->headers; rest.length;) {
        struct span line = span_take_line(&rest);
        if (http_is_word(http_take_until(&line, ':'), name))
            return trim(line);
    }
    return (struct span){0};
}

static void refuse(struct http_parser *parser, enum http_status status, const char *error)
{
    parser->message.error_status = status;
    parser->message.error = error;
    parser->stage = HTTP_AT_END;
}

static void refuse_as_too_large(struct http_parser *parser)
{
    refuse(parser, HTTP_TOO_LARGE,
           parser->head_bytes ? "a request's body may have 16 KiB at most"
                              : "a request's line and headers may have 16 KiB at most");
}

/* Turns "http://host/path", the form that is sent to a web proxy, into "/path". */
static struct span drop_host(struct span path)
{
    struct span rest = path;
    struct span scheme = http_take_until(&rest, '/');
    if (!(http_is_word(scheme, "http:") || http_is_word(scheme, "https:")) ||
        !span_starts_with(rest, SPAN("/")))
        return path;
    const char *slash = span_find(span_after(rest, 1), '/');
    return slash ? span_between(slash, span_end(rest)) : SPAN("/");
}

static void parse_request_line(struct http_parser *parser, struct span line)
{
    struct http_message *message = &parser->message;
    message->method = http_take_until(&line, ' ');
    const char *last_space = line.length ? memrchr(line.data, ' ', line.length) : NULL;
    struct span version = last_space ? span_between(last_space + 1, span_end(line)) : SPAN("");
    if (!span_equal(version, SPAN("HTTP/1.1")) && !span_equal(version, SPAN("HTTP/1.0"))) {
        refuse(parser, HTTP_BADREQUEST, "expected a request such as \"GET /status HTTP/1.1\"");
        return;
    }
    struct span target = trim(span_between(line.data, last_space));
    message->query = http_take_until(&target, '#');
    message->path = drop_host(http_take_until(&message->query, '?'));
    parser->stage = HTTP_AT_HEADER;
}

static void end_head(struct http_parser *parser)
{
    struct span encoding = http_message_header(&parser->message, "Transfer-Encoding");
    struct span length = http_message_header(&parser->message, "Content-Length");
    parser->head_bytes = parser->parsed_bytes;
    if (http_is_word(encoding, "chunked"))
        parser->stage = HTTP_AT_CHUNK_SIZE;
    else if (encoding.data)
        refuse(parser, HTTP_BADREQUEST, "Transfer-Encoding must be \"chunked\"");
    else if (length.data && !decimal_parse(length, &parser->bytes_to_skip))
        refuse(parser, HTTP_BADREQUEST, "Content-Length must be a number");
    else
        parser->stage = HTTP_AT_BODY;
}

static void parse_header(struct http_parser *parser, struct span line)
{
    struct span *headers = &parser->message.headers;
    struct span value = line;
    struct span name = http_take_until(&value, ':');
    if (line.length == 0)
        end_head(parser);
    else if (name.length == 0 || name.length == line.length || trim(name).length != name.length)
        refuse(parser, HTTP_BADREQUEST, "expected a header such as \"Host: localhost\"");
    else
        *headers = span_between(headers->length ? headers->data : line.data, span_end(line));
}

static void parse_chunk_size(struct http_parser *parser, struct span line)
{
    struct span digits = trim(http_take_until(&line, ';'));
    uint64_t size = 0;
    size_t used = 0;
    for (; used < digits.length && isxdigit((unsigned char)digits.data[used]); used++)
        size = size_min(16 * size + http_digit_value(digits.data[used]), HTTP_REQUEST_MAX_BYTES);
    parser->bytes_to_skip = size;
    if (used == 0 || used < digits.length)
        refuse(parser, HTTP_BADREQUEST, "a chunk must start with its size in hexadecimal");
    else
        parser->stage = size ? HTTP_AT_CHUNK : HTTP_AT_TRAILER;
}

static void parse_line(struct http_parser *parser, struct span line)
{
    if (span_find(line, '\0'))
        refuse(parser, HTTP_BADREQUEST, "a line of the request has a NUL byte");
    else if (parser->stage == HTTP_AT_REQUEST_LINE)
        parse_request_line(parser, line);
    else if (parser->stage == HTTP_AT_HEADER)
        parse_header(parser, line);
    else if (parser->stage == HTTP_AT_CHUNK_SIZE)
        parse_chunk_size(parser, line);
    else if (parser->stage == HTTP_AT_TRAILER)
        parser->stage = line.length ? HTTP_AT_TRAILER : HTTP_AT_END;
    else if (line.length)
        refuse(parser, HTTP_BADREQUEST, "a chunk is longer than its size says");
    else
        parser->stage = HTTP_AT_CHUNK_SIZE;
}

/* Parses a line, or skips the body or a chunk. Returns false if more input is needed. Every limit
 * on size is checked here, so no stage can wait for more than the limit allows. */
static bool advance(struct http_parser *parser, struct span input)
{
    size_t end =
        parser->head_bytes ? parser->head_bytes + HTTP_BODY_MAX_BYTES : HTTP_HEAD_MAX_BYTES;
    size_t room = end - parser->parsed_bytes;
    struct span rest = span_after(input, parser->parsed_bytes);
    bool skips = parser->stage == HTTP_AT_BODY || parser->stage == HTTP_AT_CHUNK;
    const char *newline = skips ? NULL : span_find(rest, '\n');
    uint64_t needed = newline ? (size_t)(newline - rest.data) + 1 : rest.length + 1;
    if (skips)
        needed = parser->bytes_to_skip;
    if (needed > room) {
        refuse_as_too_large(parser);
        return true;
    }
    if (needed > rest.length)
        return false;
    parser->parsed_bytes += needed;
    if (skips)
        parser->stage = parser->stage == HTTP_AT_BODY ? HTTP_AT_END : HTTP_AT_CHUNK_END;
    else
        parse_line(parser, span_take_line(&rest));
    return true;
}

bool http_parse(struct http_parser *parser, struct span input)
{
    while (parser->stage != HTTP_AT_END) {
        if (!advance(parser, input))
            return false;
    }
    return true;
}
