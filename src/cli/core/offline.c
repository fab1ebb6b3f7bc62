#include "cli/core/offline.h"

#include <stdio.h>

#include "cli/core/print.h"
#include "config/advice.h"
#include "config/load.h"
#include "config/secrets.h"
#include "render/location.h"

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
    struct text error = {0};
    const struct pool *pool = location_pool_by_name(topology, name, &error);
    if (!pool)
        print_error(STATUS_FAILED, "%s", text_string(&error));
    text_free(&error);
    return pool;
}

bool offline_read_secrets(const struct topology *topology, bool lenient)
{
    struct problems problems = {0};
    bool usable = secrets_read(topology->config, lenient, &problems);
    fputs(text_string(&problems.lines), stderr);
    problems_free(&problems);
    return usable;
}
