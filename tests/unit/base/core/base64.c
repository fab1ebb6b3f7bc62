#include "base/core/base64.h"

#include "base/core/macros.h"
#include "unit.h"

static const char *const pairs[][2] = {
    {"f", "Zg=="}, {"fo", "Zm8="}, {"foo", "Zm9v"}, {"foob", "Zm9vYg=="}, {"\xfb\xff\xfe", "+//+"},
};

TEST_EACH(bytes_are_encoded_and_decoded_in_the_standard_alphabet, COUNT_OF(pairs))
{
    char buffer[16];
    struct span encoded = span_between(buffer, base64_put(buffer, span_of(pairs[_i][0])));
    ASSERT_SPAN(encoded, pairs[_i][1]);
    struct span decoded = {buffer, base64_decode(buffer, span_of(pairs[_i][1]))};
    ASSERT_SPAN(decoded, pairs[_i][0]);
}

/* An empty result means that the text is refused. */
static const char *const odd_texts[][2] = {
    {"Z!m9-v", "foo"}, {"Zg==Zm9v", "f"}, {"Zm9", ""}, {"Zg==Z", ""}, {"Z===", ""}, {"!!!!", ""},
};

TEST_EACH(decoding_skips_foreign_bytes_and_needs_whole_groups, COUNT_OF(odd_texts))
{
    char buffer[16];
    struct span decoded = {buffer, base64_decode(buffer, span_of(odd_texts[_i][0]))};
    ASSERT_SPAN(decoded, odd_texts[_i][1]);
}
