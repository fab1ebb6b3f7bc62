#include "config/core/config.h"

#include <ctype.h>
#include <strings.h>

void discover_lower(struct address *address)
{
    for (char *at = address->host; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    for (char *at = address->text; *at; at++)
        *at = (char)tolower((unsigned char)*at);
}

bool config_has_shared_pool(const struct config *config)
{
    for (size_t i = 0; i < config->pool_count; i++) {
        if (pool_config_is_default(config->pools[i]) || config->pools[i]->prefixes.count)
            return true;
    }
    return false;
}

const struct pool_config *config_find_pool(const struct config *config, const char *name)
{
    for (size_t i = 0; config && i < config->pool_count; i++) {
        if (strcasecmp(config->pools[i]->name, name) == 0)
            return config->pools[i];
    }
    return NULL;
}

struct config *config_hold(struct config *config)
{
    references_add(&config->references);
    return config;
}

void config_release(struct config *config)
{
    if (config && references_drop(&config->references))
        config->destroy(config);
}
