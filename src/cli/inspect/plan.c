/* Compares the two files of `ringway plan`. The plan_*.c files print the result. */
#include "cli/inspect/plan.h"

#include <stdlib.h>

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "topology/rerouting.h"

static bool has_prefixes(const struct text_list *list, const struct text_list *wanted)
{
    for (size_t i = 0; i < wanted->count; i++) {
        bool found = false;
        for (size_t j = 0; !found && j < list->count; j++)
            found = strcmp(list->items[j], wanted->items[i]) == 0;
        if (!found)
            return false;
    }
    return true;
}

static bool has_addresses(const struct address_list *list, const struct address_list *wanted)
{
    for (size_t i = 0; i < wanted->count; i++) {
        bool found = false;
        for (size_t j = 0; !found && j < list->count; j++)
            found = address_equal(&list->items[j], &wanted->items[i]);
        if (!found)
            return false;
    }
    return true;
}

static bool same_addresses(const struct address_list *a, const struct address_list *b)
{
    return has_addresses(a, b) && has_addresses(b, a);
}

static void note_routing(struct plan *plan, const struct pool_plan *pool, const char *change)
{
    text_printf(&plan->notes, "pool %s %s\n", pool->name, change);
    plan->keys_may_change_pool = true;
}

static void note_pool(struct plan *plan, const struct pool_plan *pool)
{
    if (!pool->before || !pool->after) {
        note_routing(plan, pool, pool->after ? "is added" : "is removed");
        return;
    }
    const struct pool_config *before = pool->before;
    const struct pool_config *after = pool->after;
    if (!has_prefixes(&before->prefixes, &after->prefixes) ||
        !has_prefixes(&after->prefixes, &before->prefixes))
        note_routing(plan, pool, "has other prefixes");
    if (!same_addresses(&before->listen, &after->listen))
        note_routing(plan, pool, "has other listeners");
    if (pool->forecast.moved > 0 && !after->handoff_ms)
        text_printf(&plan->notes, "pool %s has handoff = off, so the keys that move will miss\n",
                    pool->name);
}

static const struct distribution *find_distribution(const struct topology *topology,
                                                    const char *name)
{
    const struct pool *pool = topology_find_pool(topology, name);
    return pool ? pool_distribution(pool) : NULL;
}

static bool add_pool(struct plan *plan, const struct topology *old, const struct topology *new,
                     const char *name)
{
    struct pool_plan *pool = &plan->pools[plan->pool_count++];
    const struct distribution *old_distribution = find_distribution(old, name);
    const struct distribution *new_distribution = find_distribution(new, name);
    *pool = (struct pool_plan){name,
                               config_find_pool(old->config, name),
                               config_find_pool(new->config, name),
                               old_distribution,
                               new_distribution,
                               .compared = old_distribution && new_distribution};
    if (!forecast_compute(&pool->forecast, old_distribution, new_distribution))
        return false;
    if ((pool->before && !old_distribution) || (pool->after && !new_distribution))
        text_printf(&plan->notes, "pool %s has \"discover\", so its servers are not in the file\n",
                    name);
    note_pool(plan, pool);
    rerouting_note_replicas(&plan->notes, topology_find_pool(old, name),
                            topology_find_pool(new, name));
    return true;
}

static bool note_rerouting(struct plan *plan, const struct topology *old,
                           const struct topology *new)
{
    struct rerouting rerouting;
    bool computed = rerouting_compute(&rerouting, old, new);
    text_append(&plan->notes, text_span(&rerouting.lines));
    for (size_t i = 0; i < plan->pool_count; i++)
        plan->pools[i].loses_keys = rerouting_pool_loses_keys(&rerouting, plan->pools[i].name);
    rerouting_free(&rerouting);
    return computed;
}

static bool compare(struct plan *plan, const struct topology *old, const struct topology *new)
{
    plan->pools = calloc(old->config->pool_count + new->config->pool_count, sizeof *plan->pools);
    bool added = plan->pools != NULL;
    for (size_t i = 0; added && i < new->config->pool_count; i++)
        added = add_pool(plan, old, new, new->config->pools[i]->name);
    for (size_t i = 0; added && i < old->config->pool_count; i++) {
        const char *name = old->config->pools[i]->name;
        if (!config_find_pool(new->config, name))
            added = add_pool(plan, old, new, name);
    }
    if (!same_addresses(&old->config->proxy.listen, &new->config->proxy.listen))
        text_printf(&plan->notes, "[proxy] has other listeners\n");
    if (plan->keys_may_change_pool)
        text_printf(&plan->notes,
                    "keys that go to another pool get no handoff, and are not in these figures\n");
    return added && note_rerouting(plan, old, new) && !plan->notes.failed;
}

static int report(const struct topology *old, const struct topology *new,
                  const struct arguments *arguments)
{
    struct plan plan = {0};
    int status = STATUS_DONE;
    if (!compare(&plan, old, new))
        status = print_error(STATUS_FAILED, "out of memory");
    else if (arguments->json)
        status = plan_print_json(&plan);
    else if (arguments->svg)
        status = plan_print_svg(&plan);
    else
        plan_print_text(&plan);
    for (size_t i = 0; i < plan.pool_count; i++)
        forecast_free(&plan.pools[i].forecast);
    free(plan.pools);
    text_free(&plan.notes);
    return status;
}

int plan_run(const struct arguments *arguments)
{
    if (arguments->word_count != 2 || !arguments->words[0][0] || !arguments->words[1][0])
        return print_error(STATUS_USAGE, "plan takes two files: the old, then the new");
    if (arguments->json && arguments->svg)
        return print_error(STATUS_USAGE, "give --json or --svg, not both");
    struct config_source old_source = {.path = arguments->words[0]};
    struct config_source new_source = {.path = arguments->words[1]};
    struct topology *old = offline_load_topology(&old_source);
    struct topology *new = offline_load_topology(&new_source);
    int status = old && new ? report(old, new, arguments) : STATUS_FAILED;
    topology_release(old);
    topology_release(new);
    return status;
}
