#include "topology/core/placement.h"

#include <stdlib.h>

static int compare_addresses(const void *a, const void *b)
{
    return address_compare(*(const struct address *const *)a, *(const struct address *const *)b);
}

static int compare_with_server(const void *address, const void *server)
{
    return address_compare(address, &(*(struct server *const *)server)->address);
}

struct server **placement_find(const struct placement *placement, const struct address *address)
{
    return bsearch(address, placement->servers, placement->server_count, sizeof(struct server *),
                   compare_with_server);
}

static bool add_servers(struct placement *placement, const struct member_list *members,
                        placement_server_source *source, const void *context)
{
    const struct address **addresses = calloc(members->count, sizeof(struct address *));
    if (!addresses)
        return false;
    for (size_t i = 0; i < members->count; i++)
        addresses[i] = &members->items[i].address;
    qsort(addresses, members->count, sizeof(struct address *), compare_addresses);
    bool complete = true;
    for (size_t i = 0; complete && i < members->count; i++) {
        if (i > 0 && address_equal(addresses[i - 1], addresses[i]))
            continue;
        placement->servers[placement->server_count] = source(context, addresses[i]);
        complete = placement->servers[placement->server_count] != NULL;
        placement->server_count += complete;
    }
    free(addresses);
    return complete;
}

static bool count_placed(struct placement *placement)
{
    bool *placed = calloc(placement->server_count + 1, sizeof *placed);
    for (size_t i = 0; placed && i < ring_point_count(placement->ring); i++) {
        uint32_t index = placement->indexes[ring_owner_at(placement->ring, i)];
        placement->placed_count += !placed[index];
        placed[index] = true;
    }
    free(placed);
    return placement->placed_count > 0;
}

struct placement *placement_create(const struct pool_config *config,
                                   placement_server_source *source, const void *context)
{
    const struct member_list *members = &config->servers;
    struct placement *placement = calloc(1, sizeof *placement);
    if (!placement)
        return NULL;
    references_setup(&placement->references);
    placement->ring = ring_create(&config->ring, members->items, members->count);
    placement->servers = calloc(members->count, sizeof(struct server *));
    placement->indexes = calloc(members->count, sizeof *placement->indexes);
    if (!placement->ring || !placement->servers || !placement->indexes ||
        !add_servers(placement, members, source, context)) {
        placement_release(placement);
        return NULL;
    }
    for (size_t i = 0; i < members->count; i++)
        placement->indexes[i] =
            (uint32_t)(placement_find(placement, &members->items[i].address) - placement->servers);
    if (count_placed(placement)) {
        placement->replicas = size_min(size_max(config->replicas, 1), placement->placed_count);
        return placement;
    }
    placement_release(placement);
    return NULL;
}

size_t placement_walk(const struct placement *placement, uint32_t hash, size_t most,
                      uint32_t *indexes)
{
    size_t count = 0;
    most = size_min(most, placement->placed_count);
    for (size_t place = ring_place(placement->ring, hash); count < most; place++) {
        uint32_t index = placement->indexes[ring_owner_at(placement->ring, place)];
        size_t at = 0;
        while (at < count && indexes[at] != index)
            at++;
        indexes[at] = index;
        count += at == count;
    }
    return count;
}

bool placement_has_replica(const struct placement *placement, uint32_t hash,
                           const struct server *server)
{
    uint32_t replica_indexes[MAX_REPLICAS];
    for (size_t i = placement_walk(placement, hash, placement->replicas, replica_indexes);
         i-- > 0;) {
        if (placement->servers[replica_indexes[i]] == server)
            return true;
    }
    return false;
}

struct placement *placement_hold(struct placement *placement)
{
    references_add(&placement->references);
    return placement;
}

void placement_release(struct placement *placement)
{
    if (!placement || !references_drop(&placement->references))
        return;
    for (size_t i = 0; i < placement->server_count; i++)
        server_release(placement->servers[i]);
    free(placement->servers);
    free(placement->indexes);
    ring_release(placement->ring);
    free(placement);
}
