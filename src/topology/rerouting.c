#include "topology/rerouting.h"

#include <stdlib.h>
#include <strings.h>

enum { MOST_LINES = 50 };

struct comparison {
    struct rerouting *rerouting;
    const struct topology *before;
    const struct topology *after;
    /* The listener that is being compared, with the pool that has it in each topology. A NULL pool
     * stands for [proxy]. `listener` is NULL for all the listeners that stay with [proxy]. */
    const struct address *listener;
    const struct pool_config *old_holder;
    const struct pool_config *new_holder;
};

/* The pool that gets a key from the listeners of [proxy], or NULL. Sets `*matched` to the length of
 * the prefix that decides. */
static const struct pool_config *choose_pool(const struct config *config, const char *key,
                                             size_t *matched)
{
    const struct pool_config *chosen = config_find_pool(config, DEFAULT_POOL);
    *matched = 0;
    for (size_t i = 0; i < config->pool_count; i++) {
        const struct text_list *prefixes = &config->pools[i]->prefixes;
        for (size_t j = 0; j < prefixes->count; j++) {
            struct span prefix = span_of(prefixes->items[j]);
            if (prefix.length > *matched && span_starts_with(span_of(key), prefix)) {
                chosen = config->pools[i];
                *matched = prefix.length;
            }
        }
    }
    return chosen;
}

static bool places_alike(const struct comparison *comparison, const struct pool_config *from,
                         const struct pool_config *to)
{
    const struct pool *old = topology_find_pool(comparison->before, from->name);
    const struct pool *new = topology_find_pool(comparison->after, to->name);
    return old && new &&strcmp(pool_distribution(old)->fingerprint,
                               pool_distribution(new)->fingerprint) == 0;
}

static void name_keys(struct text *lines, const struct comparison *comparison, const char *prefix)
{
    bool by_prefix = !comparison->old_holder || !comparison->new_holder;
    text_append(lines, SPAN("keys"));
    if (*prefix) {
        text_append(lines, SPAN(" with the prefix \""));
        text_append_escaped(lines, span_of(prefix));
        text_append(lines, SPAN("\""));
    } else if (by_prefix) {
        text_append(lines, SPAN(" that match no prefix"));
    }
    if (comparison->listener) {
        text_append(lines, SPAN(" from clients of "));
        text_append_escaped(lines, span_of(comparison->listener->text));
    }
}

static void add_group(const struct comparison *comparison, const char *prefix,
                      const struct pool_config *from, const struct pool_config *to)
{
    struct rerouting *rerouting = comparison->rerouting;
    bool misses = !to || !places_alike(comparison, from, to);
    rerouting->misses |= misses;
    for (size_t i = 0; misses && i < rerouting->before->pool_count; i++)
        rerouting->loses_keys[i] |= rerouting->before->pools[i] == from;
    if (++rerouting->groups > MOST_LINES)
        return;
    name_keys(&rerouting->lines, comparison, prefix);
    if (to)
        text_printf(&rerouting->lines, " change from pool %s to pool %s, %s\n", from->name,
                    to->name, misses ? "and will miss" : "which has the same ring");
    else
        text_printf(&rerouting->lines,
                    " leave pool %s for no pool: reads will miss, and writes fail\n", from->name);
}

/* Compares the keys whose longest prefix, of those in both configurations, is `prefix`. `is_new`
 * says that the prefix comes from the new configuration. It is then skipped if the old one has it
 * too. */
static void compare_group(const struct comparison *comparison, const char *prefix, bool is_new)
{
    size_t matched = 0;
    const struct pool_config *from = choose_pool(comparison->before->config, prefix, &matched);
    if (is_new && matched == strlen(prefix))
        return;
    const struct pool_config *to = choose_pool(comparison->after->config, prefix, &matched);
    from = comparison->old_holder ? comparison->old_holder : from;
    to = comparison->new_holder ? comparison->new_holder : to;
    if (from && (!to || strcasecmp(from->name, to->name) != 0))
        add_group(comparison, prefix, from, to);
}

static void compare_prefixes(const struct comparison *comparison, const struct config *config,
                             bool is_new)
{
    for (size_t i = 0; i < config->pool_count; i++) {
        for (size_t j = 0; j < config->pools[i]->prefixes.count; j++)
            compare_group(comparison, config->pools[i]->prefixes.items[j], is_new);
    }
}

static void compare_groups(const struct comparison *comparison)
{
    if (!comparison->old_holder || !comparison->new_holder) {
        compare_prefixes(comparison, comparison->before->config, false);
        compare_prefixes(comparison, comparison->after->config, true);
    }
    compare_group(comparison, "", false);
}

static const struct frontend *find_listening(const struct topology *topology,
                                             const struct address *address)
{
    for (size_t i = 0; i < topology->frontend_count; i++) {
        const struct frontend *frontend = &topology->frontends[i];
        if (frontend->listening && address_equal(&frontend->address, address))
            return frontend;
    }
    return NULL;
}

static void compare_listener(struct comparison comparison, const struct frontend *old)
{
    const struct frontend *new = find_listening(comparison.after, &old->address);
    /* The clients of a removed listener go on using its pool, for as long as that pool exists. */
    const char *new_name = new ? new->pool_name : old->pool_name;
    comparison.listener = &old->address;
    comparison.old_holder = config_find_pool(comparison.before->config, old->pool_name);
    comparison.new_holder = config_find_pool(comparison.after->config, new_name);
    if (*new_name && !comparison.new_holder) {
        comparison.new_holder = comparison.old_holder; /* so that the line names no prefix */
        add_group(&comparison, "", comparison.old_holder, NULL);
    } else if (strcasecmp(old->pool_name, new_name) != 0) {
        compare_groups(&comparison);
    }
}

bool rerouting_compute(struct rerouting *rerouting, const struct topology *before,
                       const struct topology *after)
{
    *rerouting = (struct rerouting){.loses_keys = calloc(before->config->pool_count, sizeof(bool)),
                                    .before = before->config};
    if (!rerouting->loses_keys)
        return false;
    struct comparison comparison = {rerouting, before, after};
    compare_groups(&comparison);
    for (size_t i = 0; i < before->frontend_count; i++) {
        if (before->frontends[i].listening)
            compare_listener(comparison, &before->frontends[i]);
    }
    if (rerouting->groups > MOST_LINES)
        text_printf(&rerouting->lines, "%zu groups of keys change pool in all\n",
                    rerouting->groups);
    return !rerouting->lines.failed;
}

void rerouting_free(struct rerouting *rerouting)
{
    text_free(&rerouting->lines);
    free(rerouting->loses_keys);
}

bool rerouting_pool_loses_keys(const struct rerouting *rerouting, const char *pool_name)
{
    for (size_t i = 0; rerouting->misses && i < rerouting->before->pool_count; i++) {
        if (strcasecmp(rerouting->before->pools[i]->name, pool_name) == 0)
            return rerouting->loses_keys[i];
    }
    return false;
}

void rerouting_note_replicas(struct text *notes, const struct pool *before,
                             const struct pool *after)
{
    if (!before || !after || before->placement->replicas == after->placement->replicas)
        return;
    size_t was = before->placement->replicas;
    size_t is = after->placement->replicas;
    text_printf(notes, "pool %s keeps each key on %zu server%s instead of %zu%s\n",
                after->config->name, is, text_plural(is), was,
                is > was ? "; the new copies do not exist at first" : "");
}
