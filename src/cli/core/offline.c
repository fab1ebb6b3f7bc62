#include "cli/core/offline.h"

#include <stdio.h>

#include "cli/core/print.h"
#include "config/advice.h"
#include "config/core/suggest.h"
#include "config/load.h"
#include "config/secrets.h"

struct topology *offline_load_topology(const struct config_source *source)
{
    struct problems problems = {0};
    struct config *config = config_load(source, &problems);
    struct topology *topology = config ? topology_create(config, NULL, 0) : NULL;
    for (size_t i = 0; topology && i < topology->pool_count; i++)
        advice_on_distribution(topology->pools[i].config, pool_distribution(&topology->pools[i]),
                               source, &problems);
    fputs(text_string(&problems.lines), stderr);
    problems_free(&problems);
    if (config && !topology)
        print_error(STATUS_FAILED, "out of memory");
    config_release(config);
    return topology;
}

static void complain_of_discovery(const struct pool_config *pool)
{
    print_error(STATUS_FAILED, "pool %s has \"discover\", so its servers are not in the file",
                pool->name);
}

bool offline_check_servers(const struct topology *topology)
{
    for (size_t i = 0; i < topology->config->pool_count; i++) {
        if (!pool_config_has_servers(topology->config->pools[i]))
            complain_of_discovery(topology->config->pools[i]);
    }
    return topology->pool_count == topology->config->pool_count;
}

const struct pool *offline_find_pool(const struct topology *topology, const char *name)
{
    const struct pool *pool = topology_find_pool(topology, name);
    if (pool)
        return pool;
    const struct pool_config *written = config_find_pool(topology->config, name);
    if (written) {
        complain_of_discovery(written);
        return NULL;
    }
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < topology->pool_count; i++)
        suggestion_offer(&suggestion, topology->pools[i].config->name);
    print_error(STATUS_FAILED, "there is no pool \"%s\"%s", name, suggestion_hint(&suggestion));
    return NULL;
}

bool offline_read_secrets(const struct topology *topology, bool lenient)
{
    struct problems problems = {0};
    bool usable = secrets_read(topology->config, lenient, &problems);
    fputs(text_string(&problems.lines), stderr);
    problems_free(&problems);
    return usable;
}
