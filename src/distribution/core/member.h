/* What a distribution is made from: its members and its options. */
#pragma once

#include <stdint.h>

#include "net/address.h"

/* A label is the text by which a distribution knows a member: its name, or a form of its address.
 */
enum { MEMBER_LABEL_BYTES = ADDRESS_HOST_BYTES + 16 };
enum { MEMBER_NAME_BYTES = 256, HASH_TAG_BYTES = 3, HASH_SKIP_BYTES = 251 };

/* One `server` line. An address may be several members, each with another name. */
struct member {
    struct address address;
    char name[MEMBER_NAME_BYTES]; /* if empty, the member is placed by its address */
    uint32_t weight;
};

/* The values of the setting `dialect`. Each belongs to one type of distribution. */
enum dialect_id {
    DIALECT_KETAMA,
    DIALECT_LIBKETAMA,
    DIALECT_LIBMEMCACHED,
    DIALECT_LIBMEMCACHED_PLAIN,
    DIALECT_TWEMPROXY,
    DIALECT_SPYMEMCACHED,
    DIALECT_DALLI,
    DIALECT_COUNT,
};

struct distribution_options {
    uint64_t dialect; /* an enum dialect_id */
    uint64_t points;  /* per unit of weight, in the ketama dialect */
    uint64_t hash;    /* an enum hash_id; 0 stands for the dialect's own hash */
    /* Strings, empty for none. The prefix `hash_skip` comes off a key first. Then only what lies
     * between the two characters of `hash_tag` is hashed. */
    char hash_tag[HASH_TAG_BYTES];
    char hash_skip[HASH_SKIP_BYTES];
};
