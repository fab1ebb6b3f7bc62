#include "backend/item_limit.h"

#include "base/core/decimal.h"
#include "base/core/macros.h"

/* memcached does not start with a lower limit. */
#define LEAST_LIMIT_BYTES KIB

/* The size that a 64-bit memcached counts. It stores the flags only if they are not 0. */
static uint64_t item_bytes(const struct command *command)
{
    enum { HEADER_BYTES = 48, CAS_BYTES = 8, FLAGS_BYTES = 4 };
    size_t flags_bytes = command->flags ? FLAGS_BYTES : 0;
    return HEADER_BYTES + CAS_BYTES + flags_bytes + command->key.length + 1 +
           command->value.bytes.length + strlen("\r\n");
}

enum item_fit item_limit_check(const struct item_limit *limit, const struct command *command)
{
    if (item_bytes(command) <= size_max(limit->bytes, LEAST_LIMIT_BYTES))
        return ITEM_FITS;
    return limit->bytes ? ITEM_TOO_LARGE : ITEM_MAY_FIT;
}

/* A server that does not tell its limit is sent every command. */
static uint64_t limit_in(struct span report)
{
    struct span name = SPAN("STAT item_size_max ");
    while (report.length) {
        struct span line = span_take_line(&report);
        uint64_t bytes = 0;
        if (span_starts_with(line, name) && decimal_parse(span_after(line, name.length), &bytes) &&
            bytes)
            return bytes;
    }
    return SIZE_MAX;
}

static void on_settings(struct request *request, const struct reply *reply)
{
    struct item_limit *limit = CONTAINER_OF(request, struct item_limit, request);
    limit->awaited = false;
    if (reply->kind != REPLY_FAILED)
        limit->bytes = limit_in(reply->line);
}

struct request *item_limit_ask(struct item_limit *limit)
{
    limit->awaited = true;
    limit->request = (struct request){.done = on_settings};
    command_make_stats(&limit->request.command, SPAN("settings"));
    return &limit->request;
}

void item_limit_refuse(struct request *request)
{
    request->done(request,
                  &(struct reply){REPLY_SERVER_ERROR,
                                  SPAN_INIT("SERVER_ERROR object too large for cache\r\n")});
}
