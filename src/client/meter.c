#include "client/meter.h"

#include <stdlib.h>

#include "base/core/clock.h"
#include "protocol/client/packet.h"

void meter_start(struct router *router, struct slot *slot, size_t frontend, uint64_t now_us)
{
    struct request *request = &slot->request;
    slot->started_us = now_us;
    request->served_by = NULL;
    request->cached = false;
    if (request->command.key.length && sampler_picks(&router->hot_keys))
        sampler_add(&router->hot_keys, request->command.key, frontend, now_us / 1000);
}

/* The verb that the client asked for, which may differ from the verb that was sent to the
 * server. */
static enum verb verb_asked(const struct slot *slot)
{
    static const enum verb by_action[ACTION_COUNT] = {
        [ACTION_GET] = VERB_GET,        [ACTION_GAT] = VERB_GAT,
        [ACTION_TOUCH] = VERB_TOUCH,    [ACTION_SET] = VERB_SET,
        [ACTION_ADD] = VERB_ADD,        [ACTION_REPLACE] = VERB_REPLACE,
        [ACTION_APPEND] = VERB_APPEND,  [ACTION_PREPEND] = VERB_PREPEND,
        [ACTION_DELETE] = VERB_DELETE,  [ACTION_INCREMENT] = VERB_INCR,
        [ACTION_DECREMENT] = VERB_DECR, [ACTION_FLUSH] = VERB_FLUSH_ALL,
        [ACTION_STAT] = VERB_STATS,
    };
    const struct reply_format *format = &slot->format;
    if (format->fixed_line || format->fixed_status)
        return VERB_NONE;
    return format->binary ? by_action[packet_opcodes[format->opcode].action]
                          : slot->request.command.verb;
}

static bool is_refusal(const struct reply_format *format)
{
    return format->fixed_status || (format->fixed_line && strstr(format->fixed_line, "ERROR"));
}

static struct counters *counters_of(struct router *router, struct server *server)
{
    if (!server)
        return &router->counters;
    struct server_per_thread *per_thread = &server->per_thread[router->backends.worker];
    if (!per_thread->counters)
        per_thread->counters = calloc(1, sizeof(struct counters));
    return per_thread->counters ? per_thread->counters : &router->counters;
}

/* A read that no server answers counts as a miss, which is what the client sees. meter_finish
 * counts it as an error too, for the operator. */
static void count_read(atomic_counter *counts, const struct reply *reply)
{
    if (reply_is_hit(reply))
        counter_add(&counts[COUNTER_HITS], 1);
    else if (!reply_is_error(reply) || reply->kind == REPLY_FAILED)
        counter_add(&counts[COUNTER_MISSES], 1);
}

void meter_finish(struct router *router, const struct slot *slot, const struct reply *reply)
{
    enum verb verb = verb_asked(slot);
    struct counters *counters = counters_of(router, slot->request.served_by);
    atomic_counter *counts = counters->counts[verb];
    counter_add(&counts[COUNTER_REQUESTS], 1);
    if (reply && (verb_table[verb].traits & TRAIT_READS))
        count_read(counts, reply);
    if ((reply && reply_is_error(reply)) || is_refusal(&slot->format))
        counter_add(&counts[COUNTER_ERRORS], 1);
    if (slot->request.cached)
        counter_add(&counters->hot_cache_answers, 1);
    counters_add_duration(counters, clock_now_us() - slot->started_us);
}
