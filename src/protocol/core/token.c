#include "protocol/core/token.h"

/* A server that takes a million writes a second needs almost nine years to count this far. */
#define COUNTER_LIMIT ((uint64_t)1 << 48)
/* Above the numbers that clients usually choose, such as the time in microseconds. */
#define LEAST_OFFSET ((uint64_t)1 << 52)
/* Some clients keep a token in a double, which has 53 bits. */
#define TOKEN_LIMIT ((uint64_t)1 << 53)

uint64_t token_offset_for(uint64_t digest)
{
    return LEAST_OFFSET + digest % (TOKEN_LIMIT - COUNTER_LIMIT - LEAST_OFFSET);
}

/* Adds `distance`, except that 0 stays 0 and no other number becomes 0. The number that would
 * become 0 takes the place that 0 has left free. A shift by the negated distance undoes it. */
static uint64_t shift(uint64_t number, uint64_t distance)
{
    if (number == 0)
        return 0;
    return number + distance ? number + distance : distance;
}

uint64_t token_of_reply(const struct reply *reply)
{
    return shift(reply_cas(reply), reply->token_offset);
}

bool token_was_chosen(uint64_t cas)
{
    return cas > COUNTER_LIMIT;
}

struct span token_convert_line(const struct reply *reply, char buffer[TOKEN_LINE_BYTES])
{
    struct span digits = reply_cas_digits(reply);
    uint64_t cas = 0;
    if (!digits.data || !decimal_parse(digits, &cas))
        return reply->line;
    char *to = span_put(buffer, span_between(reply->line.data, digits.data));
    to = decimal_put(to, shift(cas, reply->token_offset));
    return span_between(buffer,
                        span_put(to, span_between(span_end(digits), span_end(reply->line))));
}

/* `ms` with I stores its value as stale if C is below the item's CAS, so C1 asks for that whatever
 * the item is. A client that also gives E chooses its own numbers, and means its own number 1. */
static bool means_oldest_cas(const struct command *command, struct span flag)
{
    return command->verb == VERB_MS && span_equal(flag, SPAN("C1")) &&
           command_has_flag(command, 'I') && !command_has_flag(command, 'E');
}

static char *put_flag(char *to, const struct command *command, struct span flag, uint64_t offset)
{
    uint64_t token = 0;
    bool has_token = (flag.data[0] == 'C' || flag.data[0] == 'E') &&
                     decimal_parse(span_after(flag, 1), &token) && !means_oldest_cas(command, flag);
    to = span_put(to, SPAN(" "));
    if (!has_token)
        return span_put(to, flag);
    return decimal_put(span_put(to, span_first(flag, 1)), shift(token, 0 - offset));
}

struct command token_convert_command(const struct command *command, uint64_t offset,
                                     bool keeps_flag_e, char buffer[TOKEN_OPTIONS_BYTES])
{
    struct command converted = *command;
    if (command->verb == VERB_CAS)
        converted.number = shift(command->number, 0 - offset);
    char *to = buffer;
    for (struct span rest = command->options, flag; (flag = span_take_word(&rest)).length;) {
        if (keeps_flag_e || flag.data[0] != 'E')
            to = put_flag(to, command, flag, offset);
    }
    converted.options = span_between(buffer, to);
    return converted;
}
