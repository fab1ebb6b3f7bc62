#include "unit.h"

static const struct {
    struct span raw;
    const char *escaped;
} escapes[] = {
    {SPAN_INIT("%s café € 😀"), "%s café € 😀"},
    {SPAN_INIT("a\r\n\t\0\x7f"), "a\\x0d\\x0a\\x09\\x00\\x7f"},
    {SPAN_INIT("\x1b[2J"), "\\x1b[2J"},
    {SPAN_INIT("\xc2\x9b"), "\\xc2\\x9b"},                   /* a C1 control */
    {SPAN_INIT("\xc0\x8a"), "\\xc0\\x8a"},                   /* an overlong newline */
    {SPAN_INIT("\xed\xa0\x80"), "\\xed\\xa0\\x80"},          /* a surrogate */
    {SPAN_INIT("\xf4\x90\x80\x80"), "\\xf4\\x90\\x80\\x80"}, /* past U+10FFFF */
    {SPAN_INIT("\xe2z\xff"), "\\xe2z\\xff"},
    {{"€", 2}, "\\xe2\\x82"},
};

TEST_EACH(escaping_leaves_only_printable_utf8, COUNT_OF(escapes))
{
    struct text text = {0};
    text_append_escaped(&text, escapes[_i].raw);
    ck_assert_str_eq(text_string(&text), escapes[_i].escaped);
    text_free(&text);
}

TEST(a_text_grows_and_is_always_a_string)
{
    struct text text = {0};
    ck_assert_str_eq(text_string(&text), "");
    for (int i = 0; i < 1000; i++)
        text_printf(&text, "%03d", i);
    ck_assert_uint_eq(text.length, 3000);
    ck_assert_str_eq(text_string(&text) + 2994, "998999");
    text_clear(&text);
    ck_assert_str_eq(text_string(&text), "");
    text_free(&text);
}
