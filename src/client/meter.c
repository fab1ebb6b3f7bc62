#include "client/meter.h"

#include <stdlib.h>

#include "base/core/clock.h"
#include "protocol/client/packet.h"

void meter_start(struct router *router, struct slot *slot, size_t entrance, uint64_t now_us)
{
    struct request *request = &slot->request;
    slot->started_us = now_us;
    request->served_by = NULL;
    request->cached = false;
    if (request->command.key.length && sampler_picks(&router->hot_keys))
        sampler_add(&router->hot_keys, request->command.key, entrance, now_us / 1000);
}

/* What the client asked for, not what a server was sent for it. */
static enum verb verb_asked(const struct slot *slot)
{
    static const enum verb by_operation[OPERATION_COUNT] = {
        [OPERATION_GET] = VERB_GET,        [OPERATION_GAT] = VERB_GAT,
        [OPERATION_TOUCH] = VERB_TOUCH,    [OPERATION_SET] = VERB_SET,
        [OPERATION_ADD] = VERB_ADD,        [OPERATION_REPLACE] = VERB_REPLACE,
        [OPERATION_APPEND] = VERB_APPEND,  [OPERATION_PREPEND] = VERB_PREPEND,
        [OPERATION_DELETE] = VERB_DELETE,  [OPERATION_INCREMENT] = VERB_INCR,
        [OPERATION_DECREMENT] = VERB_DECR, [OPERATION_FLUSH] = VERB_FLUSH_ALL,
        [OPERATION_STAT] = VERB_STATS,
    };
    const struct manner *manner = &slot->manner;
    if (manner->fixed_line || manner->fixed_status)
        return VERB_NONE;
    return manner->binary ? by_operation[packet_opcodes[manner->opcode].operation]
                          : slot->request.command.verb;
}

static bool is_refusal(const struct manner *manner)
{
    return manner->fixed_status || (manner->fixed_line && strstr(manner->fixed_line, "ERROR"));
}

static struct tally *tally_of(struct router *router, struct server *server)
{
    if (!server)
        return &router->tally;
    struct server_seat *seat = &server->seats[router->backends.worker];
    if (!seat->tally)
        seat->tally = calloc(1, sizeof(struct tally));
    return seat->tally ? seat->tally : &router->tally;
}

/* A read that no server answers is a miss to the client, and an error to the operator. */
static void count_read(tally_count *counts, const struct reply *reply)
{
    if (reply_is_hit(reply))
        tally_add(&counts[TALLY_HITS], 1);
    else if (!reply_is_error(reply) || reply->kind == REPLY_FAILED)
        tally_add(&counts[TALLY_MISSES], 1);
}

void meter_finish(struct router *router, const struct slot *slot, const struct reply *reply)
{
    enum verb verb = verb_asked(slot);
    struct tally *tally = tally_of(router, slot->request.served_by);
    tally_count *counts = tally->counts[verb];
    tally_add(&counts[TALLY_REQUESTS], 1);
    if (reply && (verb_table[verb].traits & TRAIT_READS))
        count_read(counts, reply);
    if ((reply && reply_is_error(reply)) || is_refusal(&slot->manner))
        tally_add(&counts[TALLY_ERRORS], 1);
    if (slot->request.cached)
        tally_add(&tally->hot_cache_answers, 1);
    tally_add_duration(tally, clock_now_us() - slot->started_us);
}
