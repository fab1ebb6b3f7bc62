#include "protocol/server/metadump.h"

#include "base/core/decimal.h"

static int hex_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int letter = digit | 0x20;
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static bool decode_key(struct span text, struct metadump_item *item)
{
    item->key_length = 0;
    while (text.length && item->key_length < sizeof item->key) {
        char byte = text.data[0];
        if (byte == '%') {
            if (text.length < 3 || hex_value(text.data[1]) < 0 || hex_value(text.data[2]) < 0)
                return false;
            byte = (char)(hex_value(text.data[1]) * 16 + hex_value(text.data[2]));
            text = span_after(text, 2);
        }
        item->key[item->key_length++] = byte;
        text = span_after(text, 1);
    }
    return text.length == 0 && item->key_length > 0;
}

/* The value of a field, or an empty span if the line lacks it. Fields are found by name, because
 * versions of memcached differ in which other fields they send. */
static struct span find_field(struct span line, struct span prefix)
{
    struct span word;
    while ((word = span_take_word(&line)).length) {
        if (span_starts_with(word, prefix))
            return span_after(word, prefix.length);
    }
    return word;
}

static bool parse_item(struct span line, struct metadump_item *item)
{
    struct span expiry = find_field(line, SPAN("exp="));
    item->expiry = 0;
    if (!decimal_parse(find_field(line, SPAN("size=")), &item->bytes))
        item->bytes = 0;
    return decode_key(find_field(line, SPAN("key=")), item) &&
           (span_equal(expiry, SPAN("-1")) || decimal_parse(expiry, &item->expiry)) &&
           decimal_parse(find_field(line, SPAN("cas=")), &item->cas);
}

enum metadump_line metadump_parse(struct span line, struct metadump_item *item)
{
    if (span_starts_with(line, SPAN("key=")))
        return parse_item(line, item) ? METADUMP_ITEM : METADUMP_MALFORMED;
    if (span_equal(line, SPAN("OK")))
        return METADUMP_START;
    if (span_equal(line, SPAN("END")))
        return METADUMP_END;
    /* "locked": the hash table is growing. */
    if (span_starts_with(line, SPAN("BUSY")) || span_starts_with(line, SPAN("ERROR locked")))
        return METADUMP_BUSY;
    struct span word = span_take_word(&line);
    if (span_equal(word, SPAN("BADCLASS")))
        return METADUMP_UNKNOWN_WALK;
    if (span_equal(word, SPAN("ERROR")) || span_equal(word, SPAN("CLIENT_ERROR")) ||
        span_equal(word, SPAN("SERVER_ERROR")))
        return METADUMP_REFUSED;
    return METADUMP_MALFORMED;
}
