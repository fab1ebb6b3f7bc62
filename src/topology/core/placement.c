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

static bool add_servers(struct placement *placement, const struct placement_spec *spec,
                        placement_server_source *source, const void *context)
{
    const struct address **addresses = calloc(spec->member_count, sizeof(struct address *));
    if (!addresses)
        return false;
    for (size_t i = 0; i < spec->member_count; i++)
        addresses[i] = &spec->members[i].address;
    qsort(addresses, spec->member_count, sizeof(struct address *), compare_addresses);
    bool complete = true;
    for (size_t i = 0; complete && i < spec->member_count; i++) {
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
    const struct distribution *distribution = placement->distribution;
    bool *placed = calloc(placement->server_count + 1, sizeof *placed);
    for (size_t i = 0; placed && i < distribution->member_count; i++) {
        uint32_t index = placement->indexes[i];
        placement->placed_count += distribution->shares[i].placed && !placed[index];
        placed[index] |= distribution->shares[i].placed;
    }
    free(placed);
    return placement->placed_count > 0;
}

struct placement *placement_create(const struct placement_spec *spec,
                                   placement_server_source *source, const void *context)
{
    struct placement *placement = calloc(1, sizeof *placement);
    if (!placement)
        return NULL;
    references_setup(&placement->references);
    placement->distribution = distribution_create(spec->options, spec->members, spec->member_count);
    placement->servers = calloc(spec->member_count, sizeof(struct server *));
    placement->indexes = calloc(spec->member_count, sizeof *placement->indexes);
    if (!placement->distribution || !placement->servers || !placement->indexes ||
        !add_servers(placement, spec, source, context)) {
        placement_release(placement);
        return NULL;
    }
    for (size_t i = 0; i < spec->member_count; i++)
        placement->indexes[i] =
            (uint32_t)(placement_find(placement, &spec->members[i].address) - placement->servers);
    if (count_placed(placement)) {
        placement->replicas = size_min(size_max(spec->replicas, 1), placement->placed_count);
        return placement;
    }
    placement_release(placement);
    return NULL;
}

bool placement_equal(const struct placement *a, const struct placement *b)
{
    return a->replicas == b->replicas &&
           strcmp(a->distribution->fingerprint, b->distribution->fingerprint) == 0;
}

size_t placement_walk(const struct placement *placement, const struct hashed_key *key, size_t most,
                      uint32_t *indexes)
{
    const struct distribution *distribution = placement->distribution;
    size_t count = 0;
    most = size_min(most, placement->placed_count);
    for (uint64_t cursor = 0; count < most;) {
        uint32_t index = placement->indexes[distribution->type->next(distribution, key, &cursor)];
        size_t at = 0;
        while (at < count && indexes[at] != index)
            at++;
        indexes[at] = index;
        count += at == count;
    }
    return count;
}

bool placement_has_replica(const struct placement *placement, const struct hashed_key *key,
                           const struct server *server)
{
    uint32_t replica_indexes[MAX_REPLICAS];
    for (size_t i = placement_walk(placement, key, placement->replicas, replica_indexes);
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
    distribution_release(placement->distribution);
    free(placement);
}
