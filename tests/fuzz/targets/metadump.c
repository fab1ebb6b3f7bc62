/* The lines that answer `lru_crawler metadump`. */
#include "protocol/server/metadump.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#include "fuzz.h"

/* The item's key is the one that the line spells. */
static void check_key(struct span line, const struct metadump_item *item)
{
    struct span spelled = span_after(span_take_word(&line), strlen("key="));
    REQUIRE(item->key_length >= 1 && item->key_length <= KEY_MAX_BYTES);
    for (size_t i = 0; i < item->key_length; i++) {
        REQUIRE(spelled.length);
        unsigned long byte = (unsigned char)spelled.data[0];
        if (byte == '%') {
            REQUIRE(spelled.length >= 3);
            char digits[] = {spelled.data[1], spelled.data[2], '\0'};
            REQUIRE(strspn(digits, "0123456789abcdefABCDEF") == 2);
            byte = strtoul(digits, NULL, 16);
            spelled = span_after(spelled, 2);
        }
        REQUIRE((unsigned char)item->key[i] == byte);
        spelled = span_after(spelled, 1);
    }
    REQUIRE(spelled.length == 0);
}

/* An item that is listed as memcached would list it comes back unchanged. */
static void check_round_trip(struct span key, uint64_t expiry, uint64_t cas)
{
    static const char hex[] = "0123456789ABCDEF";
    char spelled[3 * KEY_MAX_BYTES];
    char *to = spelled;
    for (size_t i = 0; i < key.length; i++) {
        unsigned char byte = (unsigned char)key.data[i];
        if (isalnum(byte))
            *to++ = key.data[i];
        else
            to = span_put(to, (struct span){(char[]){'%', hex[byte >> 4], hex[byte & 15]}, 3});
    }
    struct text line = {0};
    struct metadump_item item;
    text_printf(&line, "key=%.*s exp=%" PRIu64 " la=1 cas=%" PRIu64 " fetch=no cls=1 size=64",
                SPAN_ARGUMENTS(span_between(spelled, to)), expiry, cas);
    REQUIRE(metadump_parse(text_span(&line), &item) == METADUMP_ITEM);
    REQUIRE(span_equal(metadump_key(&item), key) && item.expiry == expiry && item.cas == cas);
    text_free(&line);
}

void fuzz_one(struct span input)
{
    check_round_trip(span_first(input, size_min(input.length, KEY_MAX_BYTES)), 0, input.length);
    while (input.length) {
        struct span line = span_take_line(&input);
        struct metadump_item item;
        enum metadump_line kind = metadump_parse(line, &item);
        REQUIRE((kind == METADUMP_END) == span_equal(line, SPAN("END")));
        REQUIRE((kind == METADUMP_START) == span_equal(line, SPAN("OK")));
        if (kind == METADUMP_ITEM) {
            check_key(line, &item);
            check_round_trip(metadump_key(&item), item.expiry, item.cas);
        }
    }
}
