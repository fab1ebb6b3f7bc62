#include "route/broadcast/fanout.h"

#include <stdlib.h>

#include "route/core/direct.h"

struct fanout_part {
    struct request request;
    struct fanout *fanout;
    struct server *server;
};

static void count_answer(struct fanout *fanout)
{
    if (--fanout->unanswered > 0)
        return;
    free(fanout->parts);
    fanout->on_end(fanout);
}

static void on_part_reply(struct request *request, const struct reply *reply)
{
    struct fanout_part *part = CONTAINER_OF(request, struct fanout_part, request);
    part->fanout->on_reply(part->fanout, part->server, reply);
    count_answer(part->fanout);
}

static int compare_parts(const void *a, const void *b)
{
    return address_compare(&((const struct fanout_part *)a)->server->address,
                           &((const struct fanout_part *)b)->server->address);
}

static struct fanout_part *create_parts(struct fanout *fanout, size_t *count)
{
    const struct topology *topology = fanout->view->topology;
    size_t most = 1;
    for (size_t i = 0; i < topology->pool_count; i++)
        most += topology->pools[i].used_count;
    struct fanout_part *parts = calloc(most, sizeof *parts);
    if (!parts)
        return NULL;
    for (size_t i = 0; i < topology->pool_count; i++) {
        const struct pool *pool = &topology->pools[i];
        size_t servers = fanout->to_old_owners ? pool->used_count : pool->server_count;
        for (size_t j = 0; pool_selector_includes(fanout->selector, pool) && j < servers; j++)
            parts[(*count)++] = (struct fanout_part){
                {.command = *fanout->command, .done = on_part_reply, .disposable = true},
                fanout,
                pool->servers[j]};
    }
    qsort(parts, *count, sizeof *parts, compare_parts);
    return parts;
}

bool fanout_start(struct fanout *fanout)
{
    size_t count = 0;
    struct fanout_part *parts = fanout->parts = create_parts(fanout, &count);
    if (!parts)
        return false;
    /* `stats cachedump` gets a connection of its own. It prints keys as raw bytes, and on a shared
     * connection the text after a newline in a key would be taken for the next reply. */
    size_t index =
        span_starts_with(fanout->command->options, SPAN(" cachedump")) ? CONNECTION_APART : 0;
    fanout->unanswered = 1; /* a reply can come at once, and must not end the fanout yet */
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && compare_parts(&parts[i - 1], &parts[i]) == 0)
            continue;
        fanout->unanswered++;
        direct_send_on_connection(fanout->view->router, parts[i].server, index, &parts[i].request);
    }
    count_answer(fanout);
    return true;
}
