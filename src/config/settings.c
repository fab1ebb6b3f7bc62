#include "config/settings.h"

#include <strings.h>

#include "base/log/log.h"
#include "config/core/config.h"
#include "distribution/distribution.h"

#define PROXY(field) .section = SECTION_PROXY, .offset = offsetof(struct proxy_config, field)
#define POOL(field) .section = SECTION_POOL, .offset = offsetof(struct pool_config, field)
#define RANGE(from, to) .least = (from), .most = (to)
#define HOUR_MS ((uint64_t)3600 * 1000)

static const char *failover_name(size_t value)
{
    static const char *const names[] = {"off", "next"};
    return value < COUNT_OF(names) ? names[value] : NULL;
}

const struct setting settings[] = {
    {"listen", PROXY(listen), &value_addresses, "127.0.0.1:11211"},
    {"socket_mode", PROXY(socket_mode), &value_mode, "0660", RANGE(0, 0777)},
    {"reuse_port", PROXY(reuse_port), &value_switch, "off", .needs_restart = true},
    {"threads", PROXY(threads), &value_count, "auto", RANGE(1, MAX_THREADS), .zero_word = "auto",
     .needs_restart = true},
    {"watch", PROXY(watch), &value_switch, "on"},
    {"admin", PROXY(admin), &value_admin, "off"},
    {"admin_token_file", PROXY(admin_token_file), &value_path, NULL},
    {"max_clients", PROXY(max_clients), &value_count, "auto", RANGE(1, 100000000),
     .zero_word = "auto"},
    {"max_value", PROXY(max_value_bytes), &value_size, "64m", RANGE(KIB, 1024 * MIB)},
    {"max_memory", PROXY(max_memory_bytes), &value_size, "256m",
     RANGE(32 * MIB, 1024 * 1024 * MIB)},
    {"idle_timeout", PROXY(idle_timeout_ms), &value_duration, "off", RANGE(100, 30 * 24 * HOUR_MS),
     .zero_word = "off"},
    {"stall_timeout", PROXY(stall_timeout_ms), &value_duration, "1m", RANGE(100, 24 * HOUR_MS),
     .zero_word = "off"},
    {"drain", PROXY(drain_ms), &value_duration, "10s", RANGE(0, HOUR_MS)},
    {"drain_delay", PROXY(drain_delay_ms), &value_duration, "0s", RANGE(0, HOUR_MS)},
    {"resolver", PROXY(resolver), &value_dns_server, NULL, .needs_restart = true},
    {"log_level", PROXY(log_level), &value_choice, "info", .choice = log_level_name},
    {"log_format", PROXY(log_format), &value_choice, "text", .choice = log_format_name},
    {"tls_cert", PROXY(files.tls_cert), &value_path, NULL},
    {"tls_key", PROXY(files.tls_key), &value_path, NULL},
    {"tls_client_ca", PROXY(files.tls_ca), &value_path, NULL},
    {"auth_file", PROXY(files.auth_file), &value_path, NULL},

    {"server", POOL(servers), &value_servers, NULL},
    {"discover", POOL(discover), &value_discover, NULL},
    {"discover_grace", POOL(discover_grace_ms), &value_duration, "30s", RANGE(0, 24 * HOUR_MS)},
    {"prefix", POOL(prefixes), &value_prefixes, NULL},
    {"listen", POOL(listen), &value_addresses, NULL},
    {"dialect", POOL(distribution.dialect), &value_choice, "ketama",
     .choice = distribution_dialect_name},
    {"hash", POOL(distribution.hash), &value_choice, "default", .choice = hash_name},
    {"hash_tag", POOL(distribution.hash_tag), &value_hash_tag, NULL},
    {"hash_skip", POOL(distribution.hash_skip), &value_hash_skip, NULL},
    {"points", POOL(distribution.points), &value_count, "160", RANGE(1, 100000)},
    {"timeout", POOL(timeout_ms), &value_duration, "1s", RANGE(1, HOUR_MS)},
    {"deadline", POOL(deadline_ms), &value_duration, "off", RANGE(1, HOUR_MS), .zero_word = "off"},
    {"connections", POOL(connections), &value_count, "1", RANGE(1, MAX_CONNECTIONS)},
    {"handoff", POOL(handoff_ms), &value_duration, "10m", RANGE(1, 7 * 24 * HOUR_MS),
     .zero_word = "off"},
    {"sweep", POOL(sweep), &value_switch, "off"},
    {"sweep_rate", POOL(sweep_rate), &value_count, "10000", RANGE(1, 1000000)},
    {"failover", POOL(failover), &value_choice, "off", .choice = failover_name},
    {"replicas", POOL(replicas), &value_count, "1", RANGE(1, MAX_REPLICAS)},
    {"balance", POOL(balance_percent), &value_factor, "off", RANGE(101, 1000), .zero_word = "off"},
    {"hot_cache", POOL(hot_cache_ms), &value_duration, "off", RANGE(1, 60000), .zero_word = "off"},
    {"journal", POOL(journal_keys), &value_count, "100000", RANGE(1, 100000000)},
    {"flush_all", POOL(flush_all), &value_switch, "on"},
    {"tls", POOL(tls), &value_switch, "off"},
    {"tls_verify", POOL(tls_verify), &value_switch, "on"},
    {"tls_ca", POOL(files.tls_ca), &value_path, NULL},
    {"tls_name", POOL(tls_name), &value_host, NULL},
    {"tls_cert", POOL(files.tls_cert), &value_path, NULL},
    {"tls_key", POOL(files.tls_key), &value_path, NULL},
    {"auth_file", POOL(files.auth_file), &value_path, NULL},
};

const size_t setting_count = COUNT_OF(settings);
_Static_assert(COUNT_OF(settings) <= SETTINGS_MAX, "raise SETTINGS_MAX");

const char *section_name(enum section section)
{
    return section == SECTION_PROXY ? "proxy" : "pool";
}

const struct setting *setting_find(enum section section, const char *name)
{
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (setting->section == section && strcasecmp(setting->name, name) == 0)
            return setting;
    }
    return NULL;
}

void setting_parse(const struct setting *setting, void *holder, struct span text,
                   struct place place, struct problems *problems)
{
    struct value value = {setting, text, place, problems};
    setting->type->parse(&value, (char *)holder + setting->offset);
}

void setting_format(const struct setting *setting, const void *holder, struct text *text)
{
    setting->type->format(setting, (const char *)holder + setting->offset, text);
}

void setting_clear(const struct setting *setting, void *holder)
{
    if (setting->type->clear)
        setting->type->clear((char *)holder + setting->offset);
}
