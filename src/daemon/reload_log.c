#include "daemon/reload_log.h"

#include <stdlib.h>

#include "base/log/log.h"
#include "config/settings.h"
#include "distribution/difference.h"
#include "topology/rerouting.h"

static const char *or_none(const struct text *text)
{
    return text->length ? text_string(text) : "none";
}

/* Fills `values` with the setting's two values, and returns whether they differ. */
static bool compare_setting(const struct setting *setting, const void *before, const void *after,
                            struct text values[2])
{
    text_clear(&values[0]);
    text_clear(&values[1]);
    setting_format(setting, before, &values[0]);
    setting_format(setting, after, &values[1]);
    return !span_equal(text_span(&values[0]), text_span(&values[1]));
}

static void log_settings(const char *where, enum section section, const void *before,
                         const void *after)
{
    struct text values[2] = {0};
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (setting->section == section && setting->type != &value_servers &&
            !setting->needs_restart && compare_setting(setting, before, after, values))
            log_write(LOG_INFO, "%s%s changed from %s to %s", where, setting->name,
                      or_none(&values[0]), or_none(&values[1]));
    }
    text_free(&values[0]);
    text_free(&values[1]);
}

void reload_log_needs_restart(const struct proxy_config *proxy,
                              const struct proxy_config *started_with, struct place place,
                              struct problems *warnings)
{
    struct text values[2] = {0};
    struct text message = {0};
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (!setting->needs_restart || !compare_setting(setting, started_with, proxy, values))
            continue;
        text_clear(&message);
        text_printf(&message, "%s = %s needs a restart; until then it stays %s", setting->name,
                    or_none(&values[1]), or_none(&values[0]));
        log_write(LOG_WARNING, "%s", text_string(&message));
        problems_warning(warnings, place, "%s", text_string(&message));
    }
    text_free(&message);
    text_free(&values[0]);
    text_free(&values[1]);
}

static void log_member(const char *where, const struct member *before, const struct member *after)
{
    const char *address = after->address.text;
    if (before->weight != after->weight)
        log_write(LOG_INFO, "%sserver %s: weight changed from %u to %u", where, address,
                  before->weight, after->weight);
    if (strcmp(before->name, after->name) != 0)
        log_write(LOG_INFO, "%sserver %s: name changed from \"%s\" to \"%s\"", where, address,
                  before->name, after->name);
}

static void log_members(const char *where, const struct distribution *before,
                        const struct distribution *after)
{
    long *was = difference_match_members(after, before);
    long *is = difference_match_members(before, after);
    for (size_t i = 0; was && i < after->member_count; i++) {
        if (was[i] < 0)
            log_write(LOG_INFO, "%sserver %s added", where, after->members[i].address.text);
        else
            log_member(where, &before->members[(size_t)was[i]], &after->members[i]);
    }
    for (size_t i = 0; is && i < before->member_count; i++) {
        if (is[i] < 0)
            log_write(LOG_INFO, "%sserver %s removed", where, before->members[i].address.text);
    }
    free(was);
    free(is);
}

static void describe_moves(const struct difference *difference, struct text *text)
{
    double between_kept = 100 * difference->moved_between_kept;
    text_printf(text, "%s%.1f%% of the ring moved", difference->estimated ? "about " : "",
                100 * difference->moved);
    if (between_kept >= 0.1)
        text_printf(text, ", %.1f%% between servers that stay", between_kept);
    else if (between_kept > 0)
        text_printf(text, ", under 0.1%% between servers that stay");
    if (difference->estimated)
        text_printf(text, " (an estimate: keys are hashed differently now)");
}

static void log_shortage(const struct pool *pool)
{
    size_t replicas = pool->placement->replicas;
    if (pool->config->replicas > replicas)
        log_write(LOG_WARNING, "%sreplicas = %zu, but the ring has only %zu server%s",
                  pool->log_prefix, (size_t)pool->config->replicas, replicas,
                  text_plural(replicas));
}

static void log_replicas(const struct pool *before, const struct pool *after)
{
    size_t was = before->placement->replicas;
    size_t is = after->placement->replicas;
    if (was != is)
        log_write(LOG_INFO, "%seach key is now kept on %zu server%s instead of %zu%s",
                  after->log_prefix, is, text_plural(is), was,
                  is > was ? "; a key gets its new copies when it is next written" : "");
    if (was != is || before->config->replicas != after->config->replicas)
        log_shortage(after);
}

static void log_pool(const struct pool *before, const struct pool *after)
{
    const char *where = after->log_prefix;
    const struct distribution *old = pool_distribution(before);
    const struct distribution *new = pool_distribution(after);
    log_settings(where, SECTION_POOL, before->config, after->config);
    log_members(where, old, new);
    log_replicas(before, after);
    struct difference difference;
    if (!difference_compute(&difference, old, new))
        return;
    struct text moves = {0};
    describe_moves(&difference, &moves);
    log_write(LOG_INFO, "%s%s; %zu server%s, fingerprint %s", where, text_string(&moves),
              after->server_count, text_plural(after->server_count), new->fingerprint);
    text_free(&moves);
    difference_free(&difference);
}

static void log_new_pool(const struct pool *pool)
{
    const char *where = pool->log_prefix;
    log_write(LOG_INFO, "%s%zu server%s, fingerprint %s", where, pool->server_count,
              text_plural(pool->server_count), pool_distribution(pool)->fingerprint);
    log_shortage(pool);
}

void reload_log_first(const struct topology *topology)
{
    for (size_t i = 0; i < topology->pool_count; i++)
        log_new_pool(&topology->pools[i]);
}

static void log_rerouting(const struct topology *before, const struct topology *after)
{
    struct rerouting rerouting;
    rerouting_compute(&rerouting, before, after);
    for (struct span rest = text_span(&rerouting.lines); rest.length;) {
        struct span line = span_take_line(&rest);
        log_write(rerouting.misses ? LOG_WARNING : LOG_INFO, "%.*s", SPAN_ARGUMENTS(line));
    }
    rerouting_free(&rerouting);
}

void reload_log_changes(const struct topology *before, const struct topology *after)
{
    log_settings("", SECTION_PROXY, &before->config->proxy, &after->config->proxy);
    for (const struct pool *pool = after->pools; pool < after->pools + after->pool_count; pool++) {
        const struct pool *earlier = topology_find_pool(before, pool->config->name);
        if (earlier) {
            log_pool(earlier, pool);
        } else {
            log_write(LOG_INFO, "pool %s added", pool->config->name);
            log_new_pool(pool);
        }
    }
    for (size_t i = 0; i < before->pool_count; i++) {
        if (!topology_find_pool(after, before->pools[i].config->name))
            log_write(LOG_INFO, "pool %s removed", before->pools[i].config->name);
    }
    log_rerouting(before, after);
}

void reload_log_discovered(const struct topology *before, const struct topology *after)
{
    for (const struct pool *pool = after->pools; pool < after->pools + after->pool_count; pool++) {
        const struct pool *earlier = topology_find_pool(before, pool->config->name);
        if (earlier && placement_equal(earlier->placement, pool->placement))
            continue;
        if (earlier)
            log_pool(earlier, pool);
        else
            log_new_pool(pool);
        if (pool->config->discover.kind == DISCOVER_NONE)
            log_write(LOG_INFO, "%sthe change that was put off is now in force", pool->log_prefix);
        else
            log_write(LOG_INFO, "%snow following the latest answer of %s", pool->log_prefix,
                      pool->config->discover.text);
    }
}
