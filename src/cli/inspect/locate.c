#include "cli/inspect/locate.h"

#include <errno.h>
#include <stdlib.h>

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "protocol/core/command.h"
#include "topology/topology.h"

/* Prints an error and returns false for a key that no client could send. Naming a server for such a
 * key would mislead. */
static bool check_key(struct span key)
{
    if (key.length == 0 || key.length > KEY_MAX_BYTES) {
        print_error(STATUS_FAILED, "a key has 1 to %d bytes, and \"%.*s%s\" has %zu", KEY_MAX_BYTES,
                    (int)size_min(key.length, 40), key.data, key.length ? "..." : "", key.length);
        return false;
    }
    if (span_find(key, '\0')) {
        print_error(STATUS_FAILED, "a key cannot hold a NUL byte; if the keys are in "
                                   "UTF-16, save them as UTF-8");
        return false;
    }
    if (span_find(key, ' ')) {
        print_error(STATUS_FAILED, "a key cannot hold a space, and \"%.*s\" does",
                    SPAN_ARGUMENTS(key));
        return false;
    }
    return true;
}

static bool locate(const struct topology *topology, const struct pool_selector *selector,
                   struct span key)
{
    if (!check_key(key))
        return false;
    const struct pool *pool = pool_selector_find(selector, key);
    bool one_pool_takes_all = topology->config->pool_count == 1 && selector->rule_count == 0;
    if (!pool && (one_pool_takes_all || topology_awaits_servers(topology, "", &key))) {
        print_error(STATUS_FAILED,
                    "the pool of \"%.*s\" has \"discover\", so its servers are not in the file",
                    SPAN_ARGUMENTS(key));
        return false;
    }
    if (!pool) {
        print_error(STATUS_FAILED, "no prefix matches \"%.*s\"; name a pool with --pool",
                    SPAN_ARGUMENTS(key));
        return false;
    }
    const struct distribution *distribution = pool_distribution(pool);
    const struct member *owner = &distribution->members[distribution_locate(distribution, key)];
    print_escaped(key);
    putchar('\t');
    print_escaped(span_of(owner->address.text));
    putchar('\n');
    return true;
}

static bool locate_lines(const struct topology *topology, const struct pool_selector *selector)
{
    bool all = true;
    char *line = NULL;
    size_t capacity = 0;
    bool first = true;
    for (ssize_t length; (length = getline(&line, &capacity, stdin)) > 0; first = false) {
        struct span rest = {line, (size_t)length};
        if (first && span_starts_with(rest, SPAN("\xef\xbb\xbf")))
            rest = span_after(rest, 3);
        struct span key = span_take_line(&rest);
        if (key.length)
            all &= locate(topology, selector, key);
    }
    free(line);
    if (ferror(stdin))
        print_error(STATUS_FAILED, "cannot read the keys: %s", strerror(errno));
    return all && !ferror(stdin);
}

static bool locate_all(const struct arguments *arguments, const struct topology *topology,
                       const struct pool_selector *selector)
{
    bool all = arguments->word_count || locate_lines(topology, selector);
    for (size_t i = 0; i < arguments->word_count; i++)
        all &= locate(topology, selector, span_of(arguments->words[i]));
    return all;
}

int locate_run(const struct arguments *arguments)
{
    struct topology *topology = offline_load_topology(&arguments->source);
    if (!topology)
        return STATUS_FAILED;
    struct pool_selector selector = topology->shared;
    if (arguments->pool)
        selector = (struct pool_selector){.rest = offline_find_pool(topology, arguments->pool)};
    else if (topology->config->pool_count == 1 && topology->pool_count == 1 &&
             selector.rule_count == 0)
        selector.rest = topology->pools;
    bool all = (selector.rest || !arguments->pool) && locate_all(arguments, topology, &selector);
    topology_release(topology);
    return all ? STATUS_DONE : STATUS_FAILED;
}
