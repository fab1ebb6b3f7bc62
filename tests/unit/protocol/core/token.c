#include "protocol/core/token.h"

#include "unit.h"

enum { OFFSET = 1000 };

static uint64_t cas_for(uint64_t token, uint64_t offset)
{
    char options[TOKEN_OPTIONS_BYTES];
    struct command command = {VERB_CAS, .number = token};
    return token_convert_command(&command, offset, true, options).number;
}

static const uint64_t tokens[] = {0, 1, OFFSET - 1, OFFSET, OFFSET + 1, UINT64_MAX};

TEST_EACH(a_token_comes_back_as_it_was_and_only_0_gives_0, COUNT_OF(tokens))
{
    struct reply reply = {REPLY_VALUE, .token_offset = OFFSET, .cas = cas_for(tokens[_i], OFFSET)};
    ck_assert_uint_eq(token_of_reply(&reply), tokens[_i]);
    ck_assert_int_eq(reply.cas == 0, tokens[_i] == 0);
}

static const uint64_t digests[] = {0, (1ULL << 52) - (1ULL << 48) - 1, UINT64_MAX};

TEST_EACH(every_offset_keeps_counted_and_chosen_tokens_apart, COUNT_OF(digests))
{
    uint64_t offset = token_offset_for(digests[_i]);
    ck_assert_uint_lt(offset + (1ULL << 48), 1ULL << 53);
    ck_assert(!token_was_chosen(cas_for(offset + 1, offset)));
    ck_assert(token_was_chosen(cas_for(1, offset)));
    ck_assert(token_was_chosen(cas_for(1ULL << 52, offset)));
    ck_assert(token_was_chosen(cas_for(1ULL << 53, offset)));
}

static const struct {
    const char *from;
    const char *to;
} lines[] = {
    {"HD kc5 Oc6 c7 t8\r\n", "HD kc5 Oc6 c1007 t8\r\n"},
    {"EX c0\r\n", "EX c0\r\n"},
    {"EN\r\n", "EN\r\n"},
    {"ME cas=1 exp=-1 cas=2 cls=1\r\n", "ME cas=1 exp=-1 cas=1002 cls=1\r\n"},
    {"SERVER_ERROR c1\r\n", "SERVER_ERROR c1\r\n"},
};

TEST_EACH(only_the_cas_of_a_line_changes, COUNT_OF(lines))
{
    struct reply reply;
    size_t bytes = 0;
    char buffer[TOKEN_LINE_BYTES];
    reply_parse((struct slice){span_of(lines[_i].from)}, &reply, &bytes);
    reply.token_offset = OFFSET;
    ck_assert(span_equal(token_convert_line(&reply, buffer), span_of(lines[_i].to)));
}

static const struct {
    const char *from;
    bool keeps_flag_e;
    const char *to;
} options[] = {
    {" OC1005 C1005 E1007 F1009", true, " OC1005 C5 E7 F1009"},
    {" ME E1007 c", false, " ME c"},
    {" Ebad", true, " Ebad"},
    {" I C1", true, " I C1"},
    {" I C1 E1001", true, " I C18446744073709550617 E1"},
    {" C1", true, " C18446744073709550617"},
};

TEST_EACH(only_the_tokens_of_a_command_change, COUNT_OF(options))
{
    char buffer[TOKEN_OPTIONS_BYTES];
    struct command command = {VERB_MS, .options = span_of(options[_i].from)};
    command = token_convert_command(&command, OFFSET, options[_i].keeps_flag_e, buffer);
    ck_assert(span_equal(command.options, span_of(options[_i].to)));
}
