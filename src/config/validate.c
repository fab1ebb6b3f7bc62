#include "config/validate.h"

#include <inttypes.h>
#include <stdlib.h>

#include "distribution/distribution.h"
#include "distribution/ring/ring.h"

struct entry {
    const struct member *member;
    unsigned line;
    char label[MEMBER_LABEL_BYTES];
};

static int compare_lines(const struct entry *a, const struct entry *b)
{
    return (a->line > b->line) - (a->line < b->line);
}

static int compare_addresses(const void *a, const void *b)
{
    int order = address_compare(&((const struct entry *)a)->member->address,
                                &((const struct entry *)b)->member->address);
    return order ? order : compare_lines(a, b);
}

static int compare_labels(const void *a, const void *b)
{
    int order = strcmp(((const struct entry *)a)->label, ((const struct entry *)b)->label);
    return order ? order : compare_lines(a, b);
}

static const char *earlier_line(const struct entry *entry, struct text *text)
{
    text_clear(text);
    if (entry->line)
        text_printf(text, " on line %u", entry->line);
    return text_string(text);
}

/* Whether two entries list the same server twice. An address may be listed under several different
 * names, and is then a separate member for each name. */
static bool repeats_address(const struct entry *first, const struct entry *second)
{
    return address_equal(&first->member->address, &second->member->address) &&
           !(first->member->name[0] && second->member->name[0] &&
             strcmp(first->label, second->label) != 0);
}

static void report_repeats(struct entry *entries, size_t count, const char *source,
                           struct problems *problems)
{
    struct text where = {0};
    qsort(entries, count, sizeof *entries, compare_addresses);
    for (const struct entry *entry = entries + 1; entry < entries + count; entry++) {
        if (repeats_address(entry - 1, entry))
            problems_error(problems, (struct place){source, entry->line},
                           "server %s is already listed%s; to give it more keys, use weight=",
                           entry->member->address.text, earlier_line(entry - 1, &where));
    }
    qsort(entries, count, sizeof *entries, compare_labels);
    for (const struct entry *entry = entries + 1; entry < entries + count; entry++) {
        if (strcmp(entry[-1].label, entry->label) == 0 && !repeats_address(entry - 1, entry))
            problems_error(problems, (struct place){source, entry->line},
                           "\"%s\" already places the server%s; give each its own name=",
                           entry->label, earlier_line(entry - 1, &where));
    }
    text_free(&where);
}

static void check_repeats(const struct pool_config *pool, const char *source,
                          struct problems *problems)
{
    const struct member_list *servers = &pool->servers;
    struct entry *entries = calloc(servers->count, sizeof *entries);
    if (!entries) {
        problems_error(problems, (struct place){source, 0}, "out of memory");
        return;
    }
    for (size_t i = 0; i < servers->count; i++) {
        entries[i].member = &servers->items[i];
        entries[i].line = servers->lines[i];
        distribution_label(&pool->distribution, &servers->items[i], entries[i].label);
    }
    report_repeats(entries, servers->count, source, problems);
    free(entries);
}

static void check_ring_size(const struct pool_config *pool, const char *source, bool lines_refused,
                            struct problems *problems)
{
    uint64_t points =
        ring_count_points(&pool->distribution, pool->servers.items, pool->servers.count);
    if (points > RING_MAX_POINTS)
        problems_error(problems, (struct place){source, 0},
                       "the ring would have %" PRIu64 " points and can have %" PRIu64
                       "; use smaller weights or fewer points",
                       points, RING_MAX_POINTS);
    else if (!lines_refused && !distribution_can_create(&pool->distribution, pool->servers.items,
                                                        pool->servers.count))
        problems_error(problems, (struct place){source, pool->line},
                       "the ring would have no point, so no server would get a key");
}

static bool is_listed(const struct address_list *list, const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (address_equal(&list->items[i], address))
            return true;
    }
    return false;
}

/* Warns if a server's address is one that the proxy listens on. Each request to that server would
 * come back to the proxy as a new request, until the timeout. */
static void check_loops(const struct config *config, const struct pool_config *pool,
                        const char *source, struct problems *problems)
{
    const struct member_list *servers = &pool->servers;
    for (size_t i = 0; i < servers->count; i++) {
        const struct address *address = &servers->items[i].address;
        if (is_listed(&config->proxy.listen, address) || is_listed(&pool->listen, address))
            problems_warning(problems, (struct place){source, servers->lines[i]},
                             "server %s is where the proxy itself listens; set \"listen\" to "
                             "another address",
                             address->text);
    }
}

static void check_servers(const struct config *config, const struct pool_config *pool,
                          const char *source, bool lines_refused, struct problems *problems)
{
    if (pool->servers.count) {
        check_repeats(pool, source, problems);
        check_ring_size(pool, source, lines_refused, problems);
        check_loops(config, pool, source, problems);
    } else if (lines_refused || pool->discover.kind != DISCOVER_NONE) {
        return; /* its servers are probably on the refused lines, or yet to be discovered */
    } else if (pool_config_is_default(pool)) {
        problems_error(problems, (struct place){source, 0},
                       "no server; add \"server = host:port\" under [pool]");
    } else {
        problems_error(problems, (struct place){source, pool->line},
                       "no server; add \"server = host:port\" under [pool %s]", pool->name);
    }
}

static void check_overlap(const struct pool_config *pool, const struct pool_config *earlier,
                          struct place place, struct problems *problems)
{
    for (size_t i = 0; i < pool->listen.count; i++) {
        if (is_listed(&earlier->listen, &pool->listen.items[i]))
            problems_error(problems, place, "[pool %s] already listens on %s", earlier->name,
                           pool->listen.items[i].text);
    }
    for (size_t i = 0; i < pool->prefixes.count; i++) {
        for (size_t j = 0; j < earlier->prefixes.count; j++) {
            if (strcmp(pool->prefixes.items[i], earlier->prefixes.items[j]) == 0)
                problems_error(problems, place, "[pool %s] already has the prefix \"%s\"",
                               earlier->name, pool->prefixes.items[i]);
        }
    }
}

static void check_reachable(const struct config *config, const struct pool_config *pool,
                            struct place place, bool lines_refused, struct problems *problems)
{
    bool chosen = pool->prefixes.count || pool->listen.count;
    if (pool_config_is_default(pool)) {
        if (chosen)
            problems_error(problems, place,
                           "[pool] takes all other keys from the listeners under [proxy]; "
                           "\"prefix\" and \"listen\" are for a [pool NAME]");
        return;
    }
    if (!chosen && !lines_refused)
        problems_error(problems, place,
                       "no key reaches [pool %s]; give it \"prefix\" or \"listen\"", pool->name);
    for (size_t i = 0; i < pool->listen.count; i++) {
        if (is_listed(&config->proxy.listen, &pool->listen.items[i]))
            problems_error(problems, place, "[proxy] already listens on %s",
                           pool->listen.items[i].text);
    }
    for (size_t i = 0; config->pools[i] != pool; i++)
        check_overlap(pool, config->pools[i], place, problems);
}

static void check_combinations(const struct pool_config *pool, struct place place,
                               struct problems *problems)
{
    if (pool->sweep && pool->handoff_ms == 0)
        problems_error(problems, place, "sweep = on needs a handoff; leave out handoff = off");
    if (pool->balance_percent && pool->replicas < 2)
        problems_error(problems, place, "balance chooses among copies; set replicas to 2 or more");
    const struct secret_files *files = &pool->files;
    if (!pool->tls && (files->tls_ca || files->tls_cert || files->tls_key || pool->tls_name))
        problems_error(problems, place, "the tls_ settings of a pool need tls = on");
    if (!pool->tls_verify && files->tls_ca)
        problems_error(problems, place, "tls_ca would not be used; leave out tls_verify = off");
    if (files->tls_key && !files->tls_cert)
        problems_error(problems, place, "tls_key needs tls_cert");
}

void validate_config(const struct config *config, const struct config_source *source,
                     struct problems *problems)
{
    const char *path = source->path ? source->path : "ringway";
    bool lines_refused = problems->errors > 0;
    for (size_t i = 0; i < config->pool_count; i++) {
        const struct pool_config *pool = config->pools[i];
        bool overridden = source->servers.count && pool_config_is_default(pool);
        check_servers(config, pool, overridden ? source->servers.origin : path, lines_refused,
                      problems);
        if (!lines_refused)
            check_combinations(pool, (struct place){path, pool->line}, problems);
        check_reachable(config, pool, (struct place){path, pool->line}, lines_refused, problems);
    }
    const struct secret_files *files = &config->proxy.files;
    if ((files->tls_key || files->tls_ca) && !files->tls_cert && !lines_refused)
        problems_error(problems, (struct place){path, 0}, "%s needs tls_cert under [proxy]",
                       files->tls_key ? "tls_key" : "tls_client_ca");
    if (config->proxy.listen.count && !config_has_shared_pool(config) && !lines_refused)
        problems_error(problems, (struct place){path, 0},
                       "no pool serves the listener %s; add [pool], or give a pool a \"prefix\"",
                       config->proxy.listen.items[0].text);
}
