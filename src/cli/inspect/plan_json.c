#include "cli/core/print.h"
#include "cli/inspect/plan.h"
#include "render/preview.h"

static json_t *fraction_json(bool known, double fraction)
{
    return known ? json_real(fraction) : json_null();
}

static json_t *servers_json(const struct pool_plan *pool)
{
    json_t *servers = json_array();
    for (size_t i = 0; i < pool->forecast.server_count; i++) {
        const struct forecast_server *server = &pool->forecast.servers[i];
        json_append_item(&servers, json_pack("{s:o, s:o, s:o, s:o, s:o}", "address",
                                             json_of_string(server->address->text), "before",
                                             fraction_json(server->in_old, server->before), "after",
                                             fraction_json(server->in_new, server->after), "gives",
                                             fraction_json(pool->compared, server->gives), "takes",
                                             fraction_json(pool->compared, server->takes)));
    }
    return servers;
}

/* An object with the pool's name under `name_key`, and its figures. `pool` may be NULL. */
static json_t *figures_json(const struct pool_plan *pool, const char *name_key)
{
    bool known = pool && pool->compared;
    struct forecast forecast = known ? pool->forecast : (struct forecast){0};
    return json_pack("{s:s?, s:o, s:o, s:o, s:b}", name_key, pool ? pool->name : NULL, "moved",
                     fraction_json(known, forecast.moved), "moved_between_kept",
                     fraction_json(known, forecast.moved_between_kept), "modulo_moved",
                     fraction_json(known, forecast.modulo_moved), "estimated", forecast.estimated);
}

/* Merges `more` into `object`, and takes ownership of both. Returns NULL if either is NULL, or if
 * memory ran out. */
static json_t *join(json_t *object, json_t *more)
{
    if (json_object_update_new(object, more) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *pool_json(const struct pool_plan *pool)
{
    const char *status = pool->after ? "added" : "removed";
    return join(figures_json(pool, "name"),
                json_pack("{s:s, s:b, s:o, s:o}", "status",
                          pool->before && pool->after ? "kept" : status, "loses_keys",
                          pool->loses_keys, "servers", servers_json(pool), "moves",
                          preview_moves_json(&pool->forecast, SIZE_MAX)));
}

/* Chooses the pool for the top-level figures: of the pools in both files, the pool that moves most.
 * A script that checks only those figures then misses no large move. A pool whose figures are
 * unknown is chosen first, because they could be the largest. */
static const struct pool_plan *leading_pool(const struct plan *plan)
{
    const struct pool_plan *leader = NULL;
    for (size_t i = 0; i < plan->pool_count; i++) {
        const struct pool_plan *pool = &plan->pools[i];
        if (!pool->before || !pool->after)
            continue;
        if (!pool->compared)
            return pool;
        if (!leader || pool->forecast.moved > leader->forecast.moved)
            leader = pool;
    }
    return leader;
}

int plan_print_json(const struct plan *plan)
{
    json_t *notes = json_array();
    for (const char *line = text_string(&plan->notes); *line; line += strcspn(line, "\n") + 1)
        json_append_item(&notes, json_stringn(line, strcspn(line, "\n")));
    json_t *pools = json_array();
    for (size_t i = 0; i < plan->pool_count; i++)
        json_append_item(&pools, pool_json(&plan->pools[i]));
    return print_json(join(figures_json(leading_pool(plan), "pool"),
                           json_pack("{s:b, s:o, s:o}", "keys_may_change_pool",
                                     plan->keys_may_change_pool, "notes", notes, "pools", pools)));
}
