#include "distribution/forecast.h"

#include <stdlib.h>

#include "distribution/difference.h"
#include "distribution/modulo_baseline.h"

/* A distribution, which may be NULL, and for each of its members an index in forecast->servers. */
struct side {
    const struct distribution *distribution;
    size_t count;
    size_t *servers;
};

static struct side side_create(const struct distribution *distribution)
{
    size_t count = distribution ? distribution->member_count : 0;
    return (struct side){distribution, count, calloc(count + 1, sizeof(size_t))};
}

static size_t find_or_add_server(struct forecast *forecast, const struct address *address)
{
    for (size_t i = 0; i < forecast->server_count; i++) {
        if (address_equal(forecast->servers[i].address, address))
            return i;
    }
    forecast->servers[forecast->server_count].address = address;
    return forecast->server_count++;
}

static bool list_servers(struct forecast *forecast, struct side *old, struct side *new)
{
    size_t most = old->count + new->count + 1;
    forecast->servers = calloc(most, sizeof *forecast->servers);
    bool allocated = forecast->servers && old->servers && new->servers;
    for (size_t i = 0; allocated && i < old->count; i++) {
        old->servers[i] = find_or_add_server(forecast, &old->distribution->members[i].address);
        forecast->servers[old->servers[i]].in_old = true;
        forecast->servers[old->servers[i]].before += old->distribution->shares[i].fraction;
    }
    for (size_t i = 0; allocated && i < new->count; i++) {
        new->servers[i] = find_or_add_server(forecast, &new->distribution->members[i].address);
        forecast->servers[new->servers[i]].in_new = true;
        forecast->servers[new->servers[i]].after += new->distribution->shares[i].fraction;
    }
    return allocated;
}

static bool add_move(struct forecast *forecast, size_t from, size_t to, double share)
{
    if (forecast->move_count == forecast->move_capacity) {
        size_t capacity = 2 * forecast->move_capacity + 16;
        struct forecast_move *moves = reallocarray(forecast->moves, capacity, sizeof *moves);
        if (!moves)
            return false;
        forecast->moves = moves;
        forecast->move_capacity = capacity;
    }
    forecast->moves[forecast->move_count++] =
        (struct forecast_move){&forecast->servers[from], &forecast->servers[to], share};
    forecast->servers[from].gives += share;
    forecast->servers[to].takes += share;
    return true;
}

static int compare_old_owners(const void *first, const void *second)
{
    const struct arc *a = first;
    const struct arc *b = second;
    if (a->old_owner != b->old_owner)
        return a->old_owner < b->old_owner ? -1 : 1;
    return (a->first > b->first) - (a->first < b->first);
}

/* The part of a difference that moves away from one member. The arcs must be sorted by
 * compare_old_owners, for a binary search. Scanning all arcs for each member would take seconds on
 * a large ring. */
static struct difference part_from(const struct difference *difference, size_t owner)
{
    size_t first = 0;
    for (size_t end = difference->arc_count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (difference->arcs[middle].old_owner < owner)
            first = middle + 1;
        else
            end = middle;
    }
    struct difference part = {.estimated = difference->estimated};
    for (size_t i = first; i < difference->arc_count && difference->arcs[i].old_owner == owner; i++)
        part.arc_count++;
    part.arcs = part.arc_count ? &difference->arcs[first] : NULL;
    return part;
}

static bool add_moves_from(struct forecast *forecast, const struct difference *difference,
                           const struct side *old, const struct side *new, size_t from)
{
    double *by_member = calloc(new->count + 1, sizeof *by_member);
    double *by_server = calloc(forecast->server_count, sizeof *by_server);
    bool added = by_member && by_server;
    for (size_t i = 0; added && i < old->count; i++) {
        if (old->servers[i] != from)
            continue;
        struct difference part = part_from(difference, i);
        difference_shares_from(&part, old->distribution, new->distribution, i, by_member);
        for (size_t j = 0; j < new->count; j++)
            by_server[new->servers[j]] += by_member[j];
    }
    for (size_t to = 0; added && to < forecast->server_count; to++) {
        if (by_server[to] > 0)
            added = add_move(forecast, from, to, by_server[to]);
    }
    free(by_member);
    free(by_server);
    return added;
}

static int compare_moves(const void *first, const void *second)
{
    const struct forecast_move *a = first;
    const struct forecast_move *b = second;
    if (a->share != b->share)
        return a->share > b->share ? -1 : 1;
    if (a->from != b->from)
        return a->from < b->from ? -1 : 1;
    return (a->to > b->to) - (a->to < b->to);
}

static bool list_moves(struct forecast *forecast, const struct side *old, const struct side *new)
{
    struct difference difference;
    bool listed = difference_compute(&difference, old->distribution, new->distribution) &&
                  modulo_moved(old->distribution, new->distribution, &forecast->modulo_moved);
    forecast->estimated = difference.estimated;
    forecast->moved = difference.moved;
    forecast->moved_between_kept = difference.moved_between_kept;
    if (difference.arc_count)
        qsort(difference.arcs, difference.arc_count, sizeof *difference.arcs, compare_old_owners);
    for (size_t from = 0; listed && from < forecast->server_count; from++)
        listed = add_moves_from(forecast, &difference, old, new, from);
    if (forecast->move_count)
        qsort(forecast->moves, forecast->move_count, sizeof *forecast->moves, compare_moves);
    difference_free(&difference);
    return listed;
}

bool forecast_compute(struct forecast *forecast, const struct distribution *before,
                      const struct distribution *after)
{
    *forecast = (struct forecast){0};
    struct side old = side_create(before);
    struct side new = side_create(after);
    bool computed = list_servers(forecast, &old, &new) &&
                    (!before || !after || list_moves(forecast, &old, &new));
    free(old.servers);
    free(new.servers);
    return computed;
}

void forecast_free(struct forecast *forecast)
{
    free(forecast->servers);
    free(forecast->moves);
    *forecast = (struct forecast){0};
}
