/* Parses one HTTP/1 request. No route takes a body, so the body is only checked and skipped. The
 * parser knows no socket. Start with {0}. */
#pragma once

#include "base/core/macros.h"
#include "base/core/span.h"

/* The head is the request line and the headers. The body's limit includes the framing of chunks. */
#define HTTP_HEAD_MAX_BYTES (16 * KIB)
#define HTTP_BODY_MAX_BYTES (16 * KIB)
/* The parser never asks for more input once it has this much. */
#define HTTP_REQUEST_MAX_BYTES (HTTP_HEAD_MAX_BYTES + HTTP_BODY_MAX_BYTES)

enum http_status {
    HTTP_OK = 200,
    HTTP_BADREQUEST = 400,
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_NOTFOUND = 404,
    HTTP_BADMETHOD = 405,
    HTTP_CONFLICT = 409,
    HTTP_TOO_LARGE = 413,
    HTTP_UNPROCESSABLE = 422,
    HTTP_TOO_MANY_REQUESTS = 429,
    HTTP_INTERNAL = 500,
    HTTP_SERVUNAVAIL = 503,
};

/* The spans point into the input. */
struct http_message {
    struct span method;
    struct span path;
    struct span query;
    struct span headers;
    /* If the request is malformed or too large: why, and the status to refuse it with. */
    const char *error;
    enum http_status error_status;
};

struct http_parser {
    enum http_stage {
        HTTP_AT_REQUEST_LINE,
        HTTP_AT_HEADER,
        HTTP_AT_BODY,
        HTTP_AT_CHUNK_SIZE,
        HTTP_AT_CHUNK,
        HTTP_AT_CHUNK_END,
        HTTP_AT_TRAILER,
        HTTP_AT_END,
    } stage;
    size_t parsed_bytes;
    size_t head_bytes; /* 0 until the head is complete */
    uint64_t bytes_to_skip;
    struct http_message message;
};

/* `input` is all that has arrived, and must start at the same address in every call. Returns true
 * when `message` is complete or has an error, and false if more input is needed. */
bool http_parse(struct http_parser *parser, struct span input);

/* The value of the first header with this name. Its `data` is NULL if there is no such header. */
struct span http_message_header(const struct http_message *message, const char *name);

/* Takes the text before `separator` off `rest`, and drops the separator. If there is no separator,
 * takes all of `rest`. */
struct span http_take_until(struct span *rest, char separator);

/* Compares without regard to letter case. */
bool http_is_word(struct span text, const char *word);

/* The value of a hexadecimal digit. */
static inline unsigned http_digit_value(char digit)
{
    return (unsigned)(digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10);
}
