/* The types that a setting's value can have: how each is read and written. */
#pragma once

#include <stdint.h>

#include "config/core/problems.h"

enum section { SECTION_PROXY, SECTION_POOL };

struct setting {
    const char *name;
    enum section section;
    bool needs_restart;
    /* The offset of the setting's field in proxy_config or pool_config. */
    size_t offset;
    const struct value_type *type;
    /* The default, as it would be written; NULL for none. */
    const char *fallback;
    /* For numbers: the allowed range, and a word such as "off" that stands for 0 even if 0 is
     * outside the range. */
    uint64_t least;
    uint64_t most;
    const char *zero_word;
    /* For a choice: the name of each value, NULL past the last. */
    const char *(*choice)(size_t value);
};

/* A value that is being parsed. */
struct value {
    const struct setting *setting;
    struct span text; /* as written, with any quotes */
    struct place place;
    struct problems *problems;
};

struct value_type {
    /* Sets the field or adds to it. On bad input, reports a problem and leaves the field alone. */
    void (*parse)(const struct value *value, void *field);
    void (*format)(const struct setting *setting, const void *field, struct text *text);
    /* Frees what the field holds and leaves it empty; NULL if it holds nothing. */
    void (*clear)(void *field);
    bool repeatable;
};

/* These fill a uint64_t. Durations are in milliseconds and sizes in bytes. */
extern const struct value_type value_count;
extern const struct value_type value_duration;
extern const struct value_type value_size;
extern const struct value_type value_factor; /* in hundredths */
extern const struct value_type value_mode;
extern const struct value_type value_switch;
extern const struct value_type value_choice;

extern const struct value_type value_dns_server; /* struct address */
extern const struct value_type value_admin;      /* struct address */
extern const struct value_type value_path;       /* char *, NULL for none */
extern const struct value_type value_host;       /* char *, NULL for none */
extern const struct value_type value_addresses;  /* struct address_list */
extern const struct value_type value_servers;    /* struct member_list */
extern const struct value_type value_discover;   /* struct discover */
extern const struct value_type value_prefixes;   /* struct text_list */
extern const struct value_type value_hash_tag;   /* char[HASH_TAG_BYTES] */
extern const struct value_type value_hash_skip;  /* char[HASH_SKIP_BYTES] */

/* Reports `name = text: ...`. */
void value_refuse(const struct value *value, const char *format, ...) PRINTF_LIKE(2);

/* Whether `text` is `word`, in any letter case. */
bool value_is_word(struct span text, const char *word);
