#include "protocol/server/version.h"

#include "base/core/decimal.h"
#include "base/core/macros.h"

/* Packs the three parts of a version into one number for comparing; 0 if there are not three. */
static uint64_t rank(struct span text)
{
    uint64_t total = 0;
    for (int part = 0; part < 3; part++) {
        uint64_t number = 0;
        if (!decimal_take(&text, &number) || (part < 2 && !span_starts_with(text, SPAN("."))))
            return 0;
        total = total << 16 | size_min(number, UINT16_MAX);
        text = span_after(text, part < 2);
    }
    return total;
}

bool version_has_meta(const struct reply *reply)
{
    return reply->kind == REPLY_VERSION && rank(span_after(reply->line, strlen("VERSION "))) >=
                                               rank(SPAN(VERSION_OLDEST_WITH_META));
}
