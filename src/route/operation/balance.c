#include "route/operation/balance.h"

#include <stdlib.h>

/* A load counts recent reads. All loads are halved when their mean reaches this. */
enum { MEAN_AT_HALVING = 512 };

struct load {
    uint32_t reads;
    double share; /* of the pool's weight */
};

struct loads {
    uint64_t total;
    struct load by_server[];
};

static struct loads *loads_create(const struct placement *placement)
{
    const struct distribution *distribution = placement->distribution;
    struct loads *loads = calloc(1, sizeof *loads + placement->server_count * sizeof(struct load));
    double total_weight = 0;
    for (size_t i = 0; i < distribution->member_count; i++)
        total_weight += distribution->members[i].weight;
    for (size_t i = 0; loads && i < distribution->member_count; i++)
        loads->by_server[placement->indexes[i]].share +=
            distribution->members[i].weight / total_weight;
    return loads;
}

/* NULL if memory ran out. */
static struct loads *loads_of(struct view *view, const struct pool *pool)
{
    struct pool_view *pool_view = view_of_pool(view, pool);
    if (!pool_view->loads)
        pool_view->loads = loads_create(pool->placement);
    return pool_view->loads;
}

static void count_read(struct loads *loads, const struct placement *placement, struct load *load)
{
    load->reads++;
    if (++loads->total < MEAN_AT_HALVING * placement->placed_count)
        return;
    loads->total = 0;
    for (size_t i = 0; i < placement->server_count; i++)
        loads->total += loads->by_server[i].reads /= 2;
}

/* Only the primary has the right CAS token, time of access and state of a stale item. */
static bool any_replica_will_do(const struct command *command)
{
    return command->verb == VERB_GET ||
           (command->verb == VERB_MG && command_has_only_flags(command, "fkstuvO"));
}

void balance_choose(struct view *view, struct replica_set *replicas, const struct command *command)
{
    const struct placement *placement = replicas->pool->placement;
    struct loads *loads = loads_of(view, replicas->pool);
    if (!loads || replicas->failed_over)
        return;
    double bound = (double)(replicas->pool->config->balance_percent * (loads->total + 1)) / 100;
    size_t choices = any_replica_will_do(command) ? replicas->live_count : 1;
    size_t chosen = 0;
    struct load *least = NULL;
    for (size_t i = 0, replica = 0; i < choices; i++) {
        while (replica_set_server(replicas, replica) != replicas->live[i])
            replica++;
        struct load *load = &loads->by_server[replicas->indexes[replica]];
        if (!least || load->reads / load->share < least->reads / least->share) {
            chosen = i;
            least = load;
        }
        if (least->reads / least->share <= bound)
            break;
    }
    if (least)
        count_read(loads, placement, least);
    struct server *server = replicas->live[chosen];
    replicas->live[chosen] = replicas->live[0];
    replicas->live[0] = server;
}
