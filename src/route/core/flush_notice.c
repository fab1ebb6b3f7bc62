#include "route/core/flush_notice.h"

#include <time.h>

#include "base/core/decimal.h"
#include "route/core/own_keys.h"

/* A notice expires this long after its flush is due, in case the flush never reaches the server. */
enum { MARGIN_S = 10 };

uint64_t flush_delay_s(int32_t argument)
{
    int64_t delay_s = argument > LONGEST_RELATIVE_EXPIRY_S ? argument - time(NULL) : argument;
    return delay_s > 0 ? (uint64_t)delay_s : 0;
}

struct command flush_notice_store(uint64_t delay_s)
{
    return (struct command){VERB_SET, .key = SPAN(OWN_KEY_FLUSH),
                            .expiry = command_expiry_in(delay_s + MARGIN_S)};
}

struct command flush_notice_lookup(void)
{
    return (struct command){VERB_ME, .key = SPAN(OWN_KEY_FLUSH)};
}

uint64_t flush_notice_seconds_left(const struct reply *reply)
{
    if (reply->kind != REPLY_ME)
        return UINT64_MAX;
    uint64_t seconds = 0;
    for (struct span rest = reply_text(reply), word; (word = span_take_word(&rest)).length;) {
        /* Some versions of memcached print the seconds with a minus sign. */
        if (span_starts_with(word, SPAN("exp=")))
            decimal_parse(span_after(word, span_starts_with(word, SPAN("exp=-")) ? 5 : 4),
                          &seconds);
    }
    return seconds > MARGIN_S + FLUSH_MOST_EARLY_S ? seconds - MARGIN_S - FLUSH_MOST_EARLY_S : 0;
}
