/* A command that has been fully checked, whatever syntax it came in. Routes and backends know
 * nothing else about a client. A command names at most one key, so a multi-get becomes one command
 * for each key. */
#pragma once

#include <stdint.h>

#include "base/memory/output.h"

/* A binary key is sent in base64, and must then still fit in KEY_MAX_BYTES. */
enum { KEY_MAX_BYTES = 250, BINARY_KEY_MAX_BYTES = 186 };

/* More than all of memcached's meta flags take together. */
enum { OPTIONS_MAX_BYTES = 512 };

/* memcached treats a larger expiry as a Unix time. */
enum { LONGEST_RELATIVE_EXPIRY_S = 30 * 24 * 3600 };

enum verb {
    VERB_NONE, /* the proxy answers by itself */
    VERB_GET,
    VERB_GETS,
    VERB_GAT,
    VERB_GATS,
    VERB_SET,
    VERB_ADD,
    VERB_REPLACE,
    VERB_APPEND,
    VERB_PREPEND,
    VERB_CAS,
    VERB_DELETE,
    VERB_INCR,
    VERB_DECR,
    VERB_TOUCH,
    VERB_MG,
    VERB_MS,
    VERB_MD,
    VERB_MA,
    VERB_ME,
    VERB_FLUSH_ALL,
    VERB_STATS,
    VERB_VERSION,
    VERB_COUNT,
};

enum trait {
    /* A server that is down counts as a miss. */
    TRAIT_READS = 1 << 0,
    /* Takes many keys on one line, and its reply ends in END. */
    TRAIT_JOINS = 1 << 1,
    TRAIT_GIVES_CAS = 1 << 2,
    /* Goes to every server. */
    TRAIT_EVERYWHERE = 1 << 3,
    /* These three say which fields of the command the verb uses. */
    TRAIT_VALUE = 1 << 4,
    TRAIT_EXPIRY = 1 << 5,
    TRAIT_NUMBER = 1 << 6,
    /* Says what it wants in `options`, and needs a server that knows the meta commands. */
    TRAIT_META = 1 << 7,
};

struct verb_entry {
    struct span name;
    unsigned traits;
    /* A bit for each reply_kind that can answer it, apart from errors. */
    unsigned replies;
};

extern const struct verb_entry verb_table[VERB_COUNT];

/* What the number of `cas` and the flags C and E are in a command; see token.h. */
enum tokens {
    TOKENS_NONE,      /* absent, or the server's own CAS */
    TOKENS_OF_CLIENT, /* tokens */
    TOKENS_OF_COPY,   /* a token in the flag E, which is left out for a server that lacks E */
};

struct command {
    enum verb verb;
    uint32_t flags;
    struct span key;
    /* Further words for the server, each after a space. */
    struct span options;
    struct slice value;
    int32_t expiry;
    /* The key, which is held decoded, goes to the server in base64. Meta commands only. */
    bool binary_key;
    /* The command has the flag `q`, so the server may not reply. An `mn` is sent after it, and
     * REPLY_MN then stands for the hidden reply. */
    bool fenced;
    /* An `ms` that must not be sent if it is too large for the server, which would then delete the
     * old value. `flags` repeats its flag F. */
    bool keeps_old_value;
    uint8_t tokens;  /* an enum tokens */
    uint64_t number; /* a CAS token or a delta */
};

static inline bool command_has(const struct command *command, enum trait trait)
{
    return (verb_table[command->verb].traits & trait) != 0;
}

/* What a command does to its item. */
enum effect {
    EFFECT_READS,      /* does nothing if there is no item, and leaves its value alone */
    EFFECT_OVERWRITES, /* stores a value, whatever was there */
    EFFECT_REMOVES,    /* deletes it, whatever it was */
    EFFECT_DEPENDS,    /* anything else: the outcome depends on what is there */
};

enum effect command_effect(const struct command *command);

/* The expiry argument that makes an item live for this long. Beyond 30 days it is a date. */
int32_t command_expiry_in(uint64_t seconds);

/* Whether a meta command has a flag with this letter. */
bool command_has_flag(const struct command *command, char letter);
/* Whether every flag of a meta command is one of these letters. */
bool command_has_only_flags(const struct command *command, const char *letters);

/* Whether a command on a key is a write depends on who asks. Each answer includes the one before:
 *
 *                                    set, incr, delete   gat, mg with T   mg with R
 *   command_changes_value                   yes                no             no
 *   command_changes_item                    yes               yes             no
 *   command_changes_reads                   yes               yes            yes
 */

/* For the journal and for old owners. A server that does not get such a command is left with an
 * outdated value. Such a command must not be sent twice, whereas a gat may be. */
bool command_changes_value(const struct command *command);

/* For replicas, which must agree on the expiry too. */
bool command_changes_item(const struct command *command);

/* For the hot cache. `mg` with R can take the right to refresh the item, which changes the flags
 * that later readers get. */
bool command_changes_reads(const struct command *command);

/* Whether the command is an add, in any syntax. */
bool command_only_creates(const struct command *command);

/* Whether a key can stand in a line of text as it is. */
bool command_key_is_text(struct span key);

/* Whether the proxy must answer the flag `k` itself, and not send the flag to the server. When `N`
 * or an append creates an item, memcached echoes the key as raw bytes. If the key held a newline,
 * what follows it would be taken for the reply to the next client. */
static inline bool command_hides_key(const struct command *command)
{
    return command->binary_key && !command_key_is_text(command->key);
}

/* Makes `command` ask for the named report, or for the general report if the name is empty. Returns
 * false for a report that cannot be merged over several servers. */
bool command_make_stats(struct command *command, struct span name);

/* A command that deletes the key of `command`. */
static inline struct command command_removal(const struct command *command)
{
    return (struct command){.verb = command->binary_key ? VERB_MD : VERB_DELETE,
                            .key = command->key,
                            .binary_key = command->binary_key};
}

/* Writes a command without TRAIT_JOINS as a server is to get it. `noreply` is never written, so
 * that each command gets one reply. */
void command_write(struct output *output, const struct command *command);

/* Writes the key as the server is to be sent it, in at most KEY_MAX_BYTES. */
char *command_put_key(char *to, const struct command *command);

/* Writes the line of a command with TRAIT_JOINS, up to its keys. The caller then appends a space
 * and a key for each key. */
void command_write_join_start(struct output *output, const struct command *command);
