#include "protocol/server/metadump.h"

#include "unit.h"

TEST(an_item_has_its_key_expiry_and_cas)
{
    struct metadump_item item;
    struct span line = SPAN("key=a exp=1797870836 la=5 cas=18446744073709551615 fetch=no size=65");
    ck_assert_int_eq(metadump_parse(line, &item), METADUMP_ITEM);
    ASSERT_SPAN(metadump_key(&item), "a");
    ck_assert_uint_eq(item.expiry, 1797870836);
    ck_assert_uint_eq(item.cas, UINT64_MAX);

    ck_assert_int_eq(metadump_parse(SPAN("key=b new=1 cas=0 exp=-1 "), &item), METADUMP_ITEM);
    ck_assert_uint_eq(item.expiry, 0);
}

TEST(a_key_is_decoded_once_and_may_hold_any_byte)
{
    struct metadump_item item;
    struct span line = SPAN("key=%2541+%20%00%c3%A9%0A exp=-1 cas=1");
    ck_assert_int_eq(metadump_parse(line, &item), METADUMP_ITEM);
    ck_assert(span_equal(metadump_key(&item), SPAN("%41+ \0\xc3\xa9\n")));
}

TEST_EACH(a_key_can_have_250_bytes_and_no_more, 2)
{
    struct text line = {0};
    text_append(&line, SPAN("key="));
    for (int i = 0; i < KEY_MAX_BYTES + _i; i++)
        text_append(&line, SPAN("%FF"));
    text_append(&line, SPAN(" exp=-1 cas=1"));
    struct metadump_item item;
    ck_assert_int_eq(metadump_parse(text_span(&line), &item),
                     _i ? METADUMP_MALFORMED : METADUMP_ITEM);
    text_free(&line);
}

static const struct {
    const char *line;
    enum metadump_line kind;
} others[] = {
    {"END", METADUMP_END},
    {"BUSY currently processing crawler request", METADUMP_BUSY},
    {"ERROR locked try again later", METADUMP_BUSY},
    {"BADCLASS invalid class id", METADUMP_UNKNOWN_WALK},
    {"ERROR", METADUMP_REFUSED},
    {"ERROR metadump not allowed", METADUMP_REFUSED},
    {"CLIENT_ERROR lru crawler disabled", METADUMP_REFUSED},
    {"", METADUMP_MALFORMED},
    {"ENDING", METADUMP_MALFORMED},
    {"key= exp=-1 cas=1", METADUMP_MALFORMED},
    {"key=a% exp=-1 cas=1", METADUMP_MALFORMED},
    {"key=a%4 exp=-1 cas=1", METADUMP_MALFORMED},
    {"key=a%4g exp=-1 cas=1", METADUMP_MALFORMED},
    {"key=a cas=1", METADUMP_MALFORMED},
    {"key=a exp=-1", METADUMP_MALFORMED},
    {"key=a exp=-2 cas=1", METADUMP_MALFORMED},
    {"key=a exp=-1 cas=18446744073709551616", METADUMP_MALFORMED},
};

TEST_EACH(a_line_that_is_no_item_is_told_apart, COUNT_OF(others))
{
    struct metadump_item item;
    ck_assert_int_eq(metadump_parse(span_of(others[_i].line), &item), others[_i].kind);
}
