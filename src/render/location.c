#include "render/location.h"

#include "config/core/suggest.h"
#include "protocol/core/command.h"

enum { SHOWN_KEY_BYTES = 40 };

bool location_check_key(struct span key, struct text *error)
{
    if (key.length == 0 || key.length > KEY_MAX_BYTES)
        text_printf(error, "a key has 1 to %d bytes, and \"%.*s%s\" has %zu", KEY_MAX_BYTES,
                    (int)size_min(key.length, SHOWN_KEY_BYTES), key.data, key.length ? "..." : "",
                    key.length);
    else if (span_find(key, '\0'))
        text_append(error, SPAN("a key cannot hold a NUL byte; if the keys are in UTF-16, save "
                                "them as UTF-8"));
    else if (span_find(key, ' '))
        text_printf(error, "a key cannot hold a space, and \"%.*s\" does", SPAN_ARGUMENTS(key));
    else
        return true;
    return false;
}

/* Ends a message about a pool without servers. Only a running proxy has a derived configuration. */
static void blame_discovery(const struct topology *topology, struct text *error)
{
    text_printf(error, " has \"discover\", so its servers are not in the file%s",
                topology->config->written ? ", and none has been discovered yet" : "");
}

const struct pool *location_pool_by_name(const struct topology *topology, const char *name,
                                         struct text *error)
{
    const struct pool *pool = topology_find_pool(topology, name);
    if (pool)
        return pool;
    const struct pool_config *written = config_find_pool(topology->config, name);
    if (written) {
        text_printf(error, "pool %s", written->name);
        blame_discovery(topology, error);
        return NULL;
    }
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < topology->pool_count; i++)
        suggestion_offer(&suggestion, topology->pools[i].config->name);
    text_printf(error, "there is no pool \"%s\"%s", name, suggestion_hint(&suggestion));
    return NULL;
}

const struct pool *location_pool_by_key(const struct topology *topology, struct span key,
                                        struct text *error)
{
    bool one_pool_takes_all = topology->config->pool_count == 1 && topology->shared.rule_count == 0;
    const struct pool *pool = one_pool_takes_all && topology->pool_count
                                  ? topology->pools
                                  : pool_selector_find(&topology->shared, key);
    if (pool)
        return pool;
    if (one_pool_takes_all || topology_awaits_servers(topology, "", &key)) {
        text_printf(error, "the pool of \"%.*s\"", SPAN_ARGUMENTS(key));
        blame_discovery(topology, error);
    } else {
        text_printf(error, "no prefix matches \"%.*s\"; name a pool with --pool",
                    SPAN_ARGUMENTS(key));
    }
    return NULL;
}
