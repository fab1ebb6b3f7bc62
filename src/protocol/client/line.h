/* A text line while it is being parsed, and the steps that its commands share. */
#pragma once

#include "protocol/client/parsed.h"

#define BAD_FORMAT "CLIENT_ERROR bad command line format"
#define TOO_LARGE "SERVER_ERROR object too large for cache"
#define NO_MEMORY "SERVER_ERROR out of memory storing object"

struct line {
    struct parser *parser;
    struct parsed *parsed;
    /* From the start of the line to the end of what has been read. */
    struct slice input;
    /* The length of the line with its newline. */
    size_t bytes;
    /* The words that have not been taken yet. */
    struct span rest;
    uint64_t max_value_bytes;
};

/* Answers the command with `text`, and sends nothing to a server. */
enum parse_status line_answer(struct line *line, const char *text);

/* Like line_answer, and drops the `length` bytes of data that follow the line. */
enum parse_status line_answer_and_skip(struct line *line, const char *text, uint64_t length);

/* Like line_answer, for a storage command. Also drops the data, so that it is not run as commands,
 * if the line's word at `length_index` is a valid length. The verb has the index 0. */
enum parse_status line_refuse_storage(struct line *line, const char *text, size_t length_index);

/* Takes the data that follows the line as the command's value. If the value is refused and the
 * command `overwrites`, the command becomes a delete. memcached does the same, so that the old
 * value cannot be read after a failed write. */
enum parse_status line_take_value(struct line *line, uint64_t length, bool overwrites);

/* Numbers as memcached reads them: with a sign, leading zeros and white space around them. */
bool line_parse_unsigned(struct span word, uint64_t *number);
/* Keeps the low 32 bits, as memcached does. Some clients send -1 as 4294967295. */
bool line_parse_expiry(struct span word, int32_t *expiry);
/* The length of a value, within what memcached takes. */
bool line_parse_length(struct span word, uint64_t *length);
