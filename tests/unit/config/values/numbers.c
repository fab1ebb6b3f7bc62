#include "config/values/value.h"

#include "config/settings.h"
#include "unit.h"

/* 0 bytes means that the text is refused. */
static const struct {
    const char *text;
    uint64_t bytes;
} sizes[] = {
    {"1.5g", 1610612736},
    {"1.1g", 1181116006},
    {"0.3 K", 307},
    {"8589934592", 8589934592},
    {"1024.5", 0},
    {"1,5g", 0},
    {"18446744073709551.615k", 0},
    {"18014398509481984k", 0},
};

TEST_EACH(a_size_may_have_any_fraction_of_a_unit_and_any_number_of_bytes, COUNT_OF(sizes))
{
    struct setting setting = {.name = "size", .type = &value_size, .least = 1, .most = UINT64_MAX};
    struct problems problems = {0};
    uint64_t bytes = 0;
    value_size.parse(&(struct value){.setting = &setting,
                                     .text = span_of(sizes[_i].text),
                                     .place.source = "test",
                                     .problems = &problems},
                     &bytes);
    ck_assert_uint_eq(bytes, sizes[_i].bytes);
    ck_assert_uint_eq(problems.errors, sizes[_i].bytes == 0);
    problems_free(&problems);
}
