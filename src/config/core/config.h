/* A whole configuration that has been checked. It is immutable, so threads share it freely.
 * settings.c has a row for each field, and docs/configuration.md says what they mean. */
#pragma once

#include "base/core/references.h"
#include "config/core/problems.h"
#include "distribution/core/member.h"
#include "net/credentials.h"

enum {
    MAX_THREADS = 256,
    MAX_CONNECTIONS = 64,
    MAX_REPLICAS = 8,
    MAX_POOLS = 1000,
    POOL_NAME_BYTES = 64
};

/* The name of [pool], which takes the keys that no other does. */
#define DEFAULT_POOL "default"

struct address_list {
    struct address *items;
    size_t count;
};

struct text_list {
    char **items;
    size_t count;
};

struct member_list {
    struct member *items;
    unsigned *lines; /* the line of the file that gave each member */
    size_t count;
};

enum discover_kind { DISCOVER_NONE, DISCOVER_ADDRESSES, DISCOVER_SERVICE, DISCOVER_CLUSTER };

/* The value of `discover`: where a pool's servers are listed. */
struct discover {
    enum discover_kind kind;
    struct address address; /* its port means nothing for a service */
    /* The same for all spellings of one value; empty for none. */
    char text[ADDRESS_HOST_BYTES + 16];
};

/* Puts the host in lower case. Letter case changes where a server is placed, and DNS does not
 * preserve it. */
void discover_lower(struct address *address);

/* Paths; NULL for none. */
struct secret_files {
    char *tls_cert;
    char *tls_key;
    char *tls_ca;
    char *auth_file;
};

struct proxy_config {
    struct address_list listen;
    uint64_t socket_mode;
    uint64_t threads; /* 0: one for each CPU */
    uint64_t reuse_port;
    uint64_t watch;
    struct address admin; /* ADDRESS_NONE: off */
    char *admin_token_file;
    uint64_t max_clients; /* 0: what the descriptors allow */
    uint64_t max_value_bytes;
    uint64_t max_memory_bytes;
    uint64_t idle_timeout_ms;  /* 0: off */
    uint64_t stall_timeout_ms; /* 0: off */
    uint64_t drain_ms;
    uint64_t drain_delay_ms;
    struct address resolver;
    uint64_t log_level;
    uint64_t log_format;
    struct secret_files files;
    struct credentials *credentials; /* see secrets.h */
};

struct pool_config {
    char name[POOL_NAME_BYTES];
    unsigned line; /* of its first header */
    struct text_list prefixes;
    struct address_list listen;
    struct member_list servers;
    struct discover discover;
    uint64_t discover_grace_ms;
    bool derived; /* `servers` includes what `discover` has found */
    struct distribution_options distribution;
    uint64_t timeout_ms;
    uint64_t deadline_ms; /* 0: off */
    uint64_t connections;
    uint64_t handoff_ms; /* 0: off */
    uint64_t sweep;
    uint64_t sweep_rate;
    uint64_t failover; /* 1: next */
    uint64_t replicas;
    uint64_t balance_percent; /* 0: off */
    uint64_t hot_cache_ms;    /* 0: off */
    uint64_t journal_keys;
    uint64_t flush_all;
    uint64_t tls;
    uint64_t tls_verify;
    char *tls_name;
    struct secret_files files;
    struct credentials *credentials; /* see secrets.h */
};

struct config {
    struct proxy_config proxy;
    struct pool_config **pools; /* in the order of the file */
    size_t pool_count;
    /* The configuration that this one was derived from (see derive.h), or NULL. */
    struct config *written;
    struct references references;
    /* Set by whoever makes the configuration. The last config_release calls it. */
    void (*destroy)(struct config *config);
};

static inline bool pool_config_is_default(const struct pool_config *pool)
{
    return strcmp(pool->name, DEFAULT_POOL) == 0;
}

/* Whether the pool's list of servers is ready for a distribution to be built. False while the list
 * is empty, or the results of `discover` have not been added to it. */
static inline bool pool_config_has_servers(const struct pool_config *pool)
{
    return pool->servers.count && (pool->discover.kind == DISCOVER_NONE || pool->derived);
}

/* Values for a setting from outside the file. */
struct override {
    const char *origin; /* the flag or variable, for messages */
    const char **values;
    size_t count;
};

struct config_source {
    const char *path; /* NULL: no file */
    /* These replace what the file says. */
    struct override servers;
    struct override listen;
    struct override admin;
    /* These replace the defaults, so a value in the file takes precedence. */
    struct override default_listen;
    struct override default_admin;
};

/* Whether a pool takes keys from the listeners of [proxy]. */
bool config_has_shared_pool(const struct config *config);

/* Ignores letter case. NULL if there is no such pool, or no configuration. */
const struct pool_config *config_find_pool(const struct config *config, const char *name);

struct config *config_hold(struct config *config);
/* Takes NULL too. */
void config_release(struct config *config);
