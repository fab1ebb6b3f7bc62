/* The parser's state and its result, which the parsers of all syntaxes and the answers share. */
#pragma once

#include "base/core/limit.h"
#include "protocol/core/command.h"

/* The release of memcached that the proxy behaves like. Some clients fail on anything but three
 * numbers. */
#define PROTOCOL_VERSION "1.6.18"

/* How the client wants a command to be answered. The parser sets it, and answer_write reads it. */
struct reply_format {
    /* If set, this line is the answer, whatever a server says. */
    const char *fixed_line;
    bool noreply;
    /* Hides only the usual outcome, as the meta flag `q` does. */
    bool quiet;
    /* Set for each key of a multi-get except the last. */
    bool continued;
    /* Set for a meta command whose answer can hold a CAS token. */
    bool shows_token;

    bool binary;
    uint8_t opcode;
    /* If not 0, this binary status is the answer, whatever a server says. `fixed_line`, if set, is
     * the text that goes with it. */
    uint8_t fixed_status;
    /* If not 0, the command has a digest key (see long_key.h) and the answer has to show the
     * client's own key. That key has this length, and follows the command's key in memory. */
    uint8_t long_key_bytes;
    uint32_t opaque;
};

/* The key as the client gave it, for an answer that shows the key. */
static inline struct span reply_format_key(const struct reply_format *format,
                                           const struct command *command)
{
    return format->long_key_bytes ? (struct span){span_end(command->key), format->long_key_bytes}
                                  : command->key;
}

/* The first byte of a connection decides its syntax. */
enum syntax_kind { SYNTAX_UNDECIDED, SYNTAX_TEXT, SYNTAX_BINARY };

struct parser {
    enum syntax_kind syntax;
    /* Set by the caller: the users who may authenticate, or NULL if clients need not. */
    const struct credentials *credentials;
    bool authenticated;
    uint8_t failed_auths;
    /* The connection is to be closed after the command that was just parsed. */
    bool closing;
    /* Set by the caller: there is no memory for the value that the next command brings. */
    bool no_memory_for_value;
    /* How many bytes of a refused command's data have still to be skipped. */
    uint64_t skip_bytes;
    /* The skipped data gets an ERROR of its own, as memcached 1.6.18 gives for an unknown command.
     */
    bool answers_skipped_data;
    /* How much of an unfinished line is known to hold no newline. */
    size_t scanned_bytes;
    /* Inside a multi-get: the length of the keys that remain, and of the rest of the line after
     * them. */
    size_t keys_bytes;
    size_t line_end_bytes;
    enum verb keys_verb;
    int32_t keys_expiry;
};

enum parse_status {
    PARSE_COMMAND,
    PARSE_MORE,  /* call again when more has come */
    PARSE_CLOSE, /* answer what came before, then close */
};

/* The command borrows from the input and from `key` and `options`. */
struct parsed {
    struct command command;
    struct reply_format format;
    /* How much of the input to drop, whatever the status. */
    size_t used_bytes;
    /* With PARSE_MORE: how many bytes the input must hold once `used_bytes` are dropped, or 0 if
     * that is not known. */
    size_t needed_bytes;
    /* The limit, if any, for which the command was refused or the connection is closed. */
    enum limit exceeded;
    char key[BINARY_KEY_MAX_BYTES + KEY_MAX_BYTES];
    char options[OPTIONS_MAX_BYTES];
};

/* For the parsers of each syntax: consumes nothing, and asks for `bytes` of input in all. */
static inline enum parse_status parser_need(struct parsed *parsed, size_t bytes)
{
    parsed->used_bytes = 0;
    parsed->needed_bytes = bytes;
    return PARSE_MORE;
}
