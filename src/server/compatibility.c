#include "server/compatibility.h"

#include <stdio.h>

#include "base/log/log.h"

enum { SETTING_HANDOFF = 1 << 0, SETTING_REPLICAS = 1 << 1 };

static const char *const what_needs[] = {
    [SETTING_HANDOFF] = "handoff needs",
    [SETTING_REPLICAS] = "replicas need",
    [SETTING_HANDOFF | SETTING_REPLICAS] = "handoff and replicas need",
};

static bool is_too_old(uint64_t version)
{
    return version != VERSION_UNKNOWN && !version_has(version, FEATURE_DELETE_BY_CAS);
}

bool compatibility_is_too_old(const struct compatibility *compatibility)
{
    return is_too_old(compatibility->version);
}

/* A server that was too old may have been upgraded, and nothing else would find that out. Replicas
 * need meta commands only after a miss, which is too late to report that they cannot work. */
bool compatibility_wants_version(const struct compatibility *compatibility)
{
    uint64_t version = compatibility->version;
    return is_too_old(version) ||
           (version == VERSION_UNKNOWN && (compatibility->settings & SETTING_REPLICAS));
}

bool compatibility_get_problem(const struct compatibility *compatibility,
                               char problem[COMPATIBILITY_PROBLEM_BYTES])
{
    uint64_t version = compatibility->version;
    unsigned settings = compatibility->settings;
    problem[0] = '\0';
    if (!settings || !is_too_old(version))
        return false;
    char needed[VERSION_TEXT_BYTES];
    char found[VERSION_TEXT_BYTES] = "unreadable";
    version_format(version_oldest_with(FEATURE_DELETE_BY_CAS), needed);
    if (version != VERSION_UNREADABLE)
        version_format(version, found);
    snprintf(problem, COMPATIBILITY_PROBLEM_BYTES,
             "its version is %s, but %s memcached %s or later", found, what_needs[settings],
             needed);
    return true;
}

static void log_problem(const struct compatibility *compatibility)
{
    char problem[COMPATIBILITY_PROBLEM_BYTES];
    if (compatibility_get_problem(compatibility, problem))
        log_write(LOG_WARNING, "server %s: %s", compatibility->server_name, problem);
}

void compatibility_set_pool(struct compatibility *compatibility, const struct pool_config *config)
{
    unsigned settings =
        (config->handoff_ms ? SETTING_HANDOFF : 0) | (config->replicas > 1 ? SETTING_REPLICAS : 0);
    if (atomic_exchange(&compatibility->settings, settings) != settings)
        log_problem(compatibility);
}

void compatibility_set_version(struct compatibility *compatibility, uint64_t version)
{
    if (atomic_exchange(&compatibility->version, version) != version)
        log_problem(compatibility);
}

void compatibility_warn_of_chosen_cas(const struct compatibility *compatibility)
{
    static atomic_bool warned;
    if (!warned && !atomic_exchange(&warned, true))
        log_write(LOG_WARNING,
                  "server %s: a client chooses CAS tokens with the flag E, so the proxy cannot "
                  "recognise outdated items of those keys; restart a server before it gets back "
                  "keys that it once had",
                  compatibility->server_name);
}
