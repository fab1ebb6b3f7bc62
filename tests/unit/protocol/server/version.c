#include "protocol/server/version.h"

#include "base/core/macros.h"
#include "unit.h"

static const struct {
    const char *line;
    bool has_meta;
} cases[] = {
    {"VERSION 1.6.10\r\n", true}, {"VERSION 1.6.18-ringway\r\n", true},
    {"VERSION 1.10.0\r\n", true}, {"VERSION 2.0.0\r\n", true},
    {"VERSION 1.6.9\r\n", false}, {"VERSION 1.5.70000\r\n", false},
    {"VERSION 1.7\r\n", false},   {"VERSION unknown\r\n", false},
};

TEST_EACH(versions_compare_as_three_numbers, COUNT_OF(cases))
{
    struct reply reply = reply_of_line(REPLY_VERSION, span_of(cases[_i].line));
    ck_assert_int_eq(version_has_meta(&reply), cases[_i].has_meta);
}

TEST(an_error_in_place_of_a_version_counts_as_too_old)
{
    struct reply reply = reply_of_line(REPLY_ERROR, SPAN("ERROR\r\n"));
    ck_assert(!version_has_meta(&reply));
}
