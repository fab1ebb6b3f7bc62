/* The parser's state and its result, which the parsers of all syntaxes and the answers share. */
#pragma once

#include "base/core/limit.h"
#include "protocol/core/command.h"

/* The release of memcached whose behaviour the proxy has. Clients parse it as three numbers. */
#define PROTOCOL_VERSION "1.6.18-ringway"

/* How a command was asked. The parser makes it and answer_write reads it. */
struct reply_format {
    /* If set, this line is the answer, whatever a server says. */
    const char *fixed_line;
    bool noreply;
    /* Hides only the usual outcome, as the meta flag `q` does. */
    bool quiet;
    /* A key of a multi-get that is not its last. */
    bool continued;

    bool binary;
    uint8_t opcode;
    /* Unless 0, the answer whatever a server says, with `fixed_line` as its text if that is set. */
    uint8_t fixed_status;
    uint32_t opaque;
};

/* More than all of memcached's meta flags come to. */
enum { OPTIONS_MAX_BYTES = 512 };

/* A connection's first byte settles it. */
enum syntax_kind { SYNTAX_UNDECIDED, SYNTAX_TEXT, SYNTAX_BINARY };

struct parser {
    enum syntax_kind syntax;
    /* Set by the caller: who may sign in, or NULL if nobody need. */
    const struct credentials *credentials;
    bool authenticated;
    uint8_t failed_auths;
    /* The last command was the connection's last. */
    bool closing;
    /* Set by the caller: there is no memory for the value that the next command brings. */
    bool no_memory_for_value;
    /* Data of a refused command that is still to come. */
    uint64_t skip_bytes;
    /* How much of an unfinished line is known to hold no newline. */
    size_t scanned_bytes;
    /* Inside a multi-get: what is left of its keys, and what follows them up to the next line. */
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
    /* With PARSE_MORE: how long the input must be after that, or 0 if it is not known. */
    size_t needed_bytes;
    /* What it was refused for, or the connection is closed for. */
    enum limit exceeded;
    char key[KEY_MAX_BYTES];
    char options[OPTIONS_MAX_BYTES];
};

/* For the parsers of each syntax: nothing is used until the input has `bytes`. */
static inline enum parse_status parser_need(struct parsed *parsed, size_t bytes)
{
    parsed->used_bytes = 0;
    parsed->needed_bytes = bytes;
    return PARSE_MORE;
}
