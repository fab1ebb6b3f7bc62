/* The values that choose which part of a key is hashed. */
#include "config/core/ini.h"
#include "config/values/value.h"
#include "distribution/core/member.h"

static void put_string(char *field, struct span text)
{
    *span_put(field, text) = '\0';
}

static void parse_hash_tag(const struct value *value, void *field)
{
    struct span tag = ini_unquote(value->text);
    if (tag.length == HASH_TAG_BYTES - 1 && (unsigned char)(tag.data[0] | tag.data[1]) < 0x80)
        put_string(field, tag);
    else
        value_refuse(value, "expected two ASCII characters, the opening and the closing one: {}");
}

static void parse_hash_skip(const struct value *value, void *field)
{
    struct span prefix = ini_unquote(value->text);
    if (prefix.length < HASH_SKIP_BYTES)
        put_string(field, prefix);
    else
        value_refuse(value, "no key is longer than %d bytes", HASH_SKIP_BYTES - 1);
}

static void format_string(const struct setting *setting, const void *field, struct text *text)
{
    text_append(text, span_of(field));
}

const struct value_type value_hash_tag = {.parse = parse_hash_tag, .format = format_string};
const struct value_type value_hash_skip = {.parse = parse_hash_skip, .format = format_string};
