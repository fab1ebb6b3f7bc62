#include "base/core/decimal.h"

#include "unit.h"

static const struct {
    uint64_t number;
    const char *text;
} numbers[] = {
    {0, "0"}, {9, "9"}, {10, "10"}, {1000, "1000"}, {UINT64_MAX, "18446744073709551615"}};

TEST_EACH(a_number_is_written_and_read_back, COUNT_OF(numbers))
{
    char text[DECIMAL_MAX_BYTES];
    uint64_t number = 1;
    struct span written = span_between(text, decimal_put(text, numbers[_i].number));
    ASSERT_SPAN(written, numbers[_i].text);
    ck_assert(decimal_parse(written, &number));
    ck_assert_uint_eq(number, numbers[_i].number);
}

static const char *const others[] = {
    "", "-1", "+1", " 1", "1 ", "0x1", "18446744073709551616", "99999999999999999999",
};

TEST_EACH(only_digits_that_fit_are_a_number, COUNT_OF(others))
{
    uint64_t number = 0;
    ck_assert(!decimal_parse(span_of(others[_i]), &number));
}

TEST(the_lowest_signed_number_is_written)
{
    char text[DECIMAL_MAX_BYTES + 1] = "";
    decimal_put_signed(text, INT64_MIN);
    ck_assert_str_eq(text, "-9223372036854775808");
}
