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
    ck_assert_int_eq(version_has(version_parse(&reply), FEATURE_META), cases[_i].has_meta);
}

TEST(an_error_in_place_of_a_version_counts_as_too_old)
{
    struct reply reply = reply_of_line(REPLY_ERROR, SPAN("ERROR\r\n"));
    ck_assert(!version_has(version_parse(&reply), FEATURE_META));
}

static const struct {
    enum verb verb;
    const char *options;
    uint64_t oldest;
} needs[] = {
    {VERB_MG, " C7 v", VERSION(1, 6, 10)},        {VERB_MS, " C7", VERSION(1, 6, 10)},
    {VERB_MD, " OC7", VERSION(1, 6, 10)},         {VERB_MD, " k C7", VERSION(1, 6, 13)},
    {VERB_STATS, " extstore", VERSION(1, 6, 10)},
};

TEST_EACH(a_command_is_allowed_from_the_first_version_that_can_take_it, COUNT_OF(needs))
{
    struct command command = {.verb = needs[_i].verb, .options = span_of(needs[_i].options)};
    enum feature lacking = version_lacks(needs[_i].oldest - 1, &command);
    ck_assert_uint_eq(version_oldest_with(lacking), needs[_i].oldest);
    ck_assert_int_eq(version_lacks(needs[_i].oldest, &command), FEATURE_NONE);
}
