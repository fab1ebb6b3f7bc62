/* The lines that answer `lru_crawler metadump`. */
#pragma once

#include "protocol/core/command.h"

/* No line of a real server comes near this. */
enum { METADUMP_LINE_MAX_BYTES = 4096 };

enum metadump_line {
    METADUMP_START, /* memcached 1.6.43 and later send OK before the items */
    METADUMP_ITEM,
    METADUMP_END,
    METADUMP_BUSY,         /* the crawler has other work; ask again */
    METADUMP_UNKNOWN_WALK, /* the server is too old for `metadump hash` */
    METADUMP_REFUSED,      /* an error line: the command is unknown or switched off */
    METADUMP_MALFORMED,
};

struct metadump_item {
    /* Decoded, so it may hold any byte. */
    char key[KEY_MAX_BYTES];
    size_t key_length;
    uint64_t expiry; /* Unix time by the server's clock; 0: never */
    uint64_t cas;
    uint64_t bytes; /* that the item takes on the server; 0 if the line does not say */
};

/* `line` is without its end. `item` means something only after METADUMP_ITEM. */
enum metadump_line metadump_parse(struct span line, struct metadump_item *item);

static inline struct span metadump_key(const struct metadump_item *item)
{
    return (struct span){item->key, item->key_length};
}
