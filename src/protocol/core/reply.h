/* Parses the replies of servers. */
#pragma once

#include <stdint.h>

#include "base/memory/block.h"

enum { REPLY_LINE_MAX_BYTES = 2048 };

enum reply_kind {
    REPLY_VALUE,
    REPLY_END, /* for a command with TRAIT_JOINS: a miss */
    REPLY_STORED,
    REPLY_NOT_STORED,
    REPLY_EXISTS,
    REPLY_NOT_FOUND,
    REPLY_DELETED,
    REPLY_TOUCHED,
    REPLY_NUMBER,
    REPLY_OK,
    REPLY_RESET,
    REPLY_VERSION,
    REPLY_REPORT, /* STAT or ITEM lines and their END */
    REPLY_VA,
    REPLY_HD,
    REPLY_EN,
    REPLY_NS,
    REPLY_EX,
    REPLY_NF,
    REPLY_ME,
    REPLY_MN,
    /* The errors come last. */
    REPLY_ERROR,
    REPLY_CLIENT_ERROR,
    REPLY_SERVER_ERROR,
    /* Made by the proxy: the server gave no reply. `line` is a SERVER_ERROR with the cause. */
    REPLY_FAILED,
};

/* Everything in a reply is borrowed from the input that it was parsed from. */
struct reply {
    enum reply_kind kind;
    /* As the server sent it, with its "\r\n". For a report, all the lines. */
    struct span line;
    /* For REPLY_VALUE and REPLY_VA. It follows the line and is followed by its "\r\n". */
    struct slice value;
    /* That of the server which sent the reply; see token.h. */
    uint64_t token_offset;
    /* These four are for REPLY_VALUE. */
    struct span key;
    uint64_t cas;
    uint32_t flags;
    bool has_cas;
    /* For REPLY_FAILED: the command, if it is a write, has certainly not reached the server. */
    bool unsent;
    /* For REPLY_SERVER_ERROR: the proxy did not send the command, because the server is too old. */
    bool unsupported;
    /* For a meta reply: the command was sent without the flags `k` and `O`. */
    bool lacks_echoes;
};

enum reply_status { REPLY_COMPLETE, REPLY_INCOMPLETE, REPLY_MALFORMED };

/* Parses the reply that `input` starts with, and sets `*bytes` to its length. For an incomplete
 * reply, that is the length that it will have, or 0 if the length is not known yet. */
enum reply_status reply_parse(struct slice input, struct reply *reply, size_t *bytes);

/* What follows the letter of a meta reply's flag; `data` is NULL if there is no such flag. */
struct span reply_meta_flag(const struct reply *reply, char letter);
/* Like reply_meta_flag, but as a number; 0 if there is no such number. */
uint64_t reply_meta_number(const struct reply *reply, char letter);

static inline bool reply_is_error(const struct reply *reply)
{
    return reply->kind >= REPLY_ERROR;
}

/* These are for the replies to gets, gats, me and a meta command with the flag `c`. */
static inline bool reply_is_hit(const struct reply *reply)
{
    return reply->kind == REPLY_VALUE || reply->kind == REPLY_VA || reply->kind == REPLY_HD ||
           reply->kind == REPLY_ME;
}

static inline bool reply_is_miss(const struct reply *reply)
{
    return reply->kind == REPLY_END || reply->kind == REPLY_EN;
}

uint64_t reply_cas(const struct reply *reply);
/* Where the CAS stands in the reply's line; `data` is NULL if the line has no CAS. */
struct span reply_cas_digits(const struct reply *reply);

/* Turns a borrowed reply into one that lives until block_release(reply->value.block). False, with
 * nothing to release, if memory ran out. */
bool reply_keep(struct reply *reply);

static inline struct reply reply_of_line(enum reply_kind kind, struct span line)
{
    return (struct reply){.kind = kind, .line = line};
}

/* The line without its "\r\n". */
static inline struct span reply_text(const struct reply *reply)
{
    return span_first(reply->line, reply->line.length - 2);
}
