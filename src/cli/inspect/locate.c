#include "cli/inspect/locate.h"

#include <errno.h>
#include <stdlib.h>

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "render/location.h"

/* `named` is the pool that --pool names, or NULL. Prints an error if it returns NULL. */
static const struct pool *choose_pool(const struct topology *topology, const struct pool *named,
                                      struct span key)
{
    struct text error = {0};
    const struct pool *pool = NULL;
    if (location_check_key(key, &error))
        pool = named ? named : location_pool_by_key(topology, key, &error);
    if (!pool)
        print_error(STATUS_FAILED, "%s", text_string(&error));
    text_free(&error);
    return pool;
}

static bool locate(const struct topology *topology, const struct pool *named, struct span key)
{
    const struct pool *pool = choose_pool(topology, named, key);
    if (!pool)
        return false;
    const struct distribution *distribution = pool_distribution(pool);
    const struct member *owner = &distribution->members[distribution_locate(distribution, key)];
    print_escaped(key);
    putchar('\t');
    print_escaped(span_of(owner->address.text));
    putchar('\n');
    return true;
}

static bool locate_lines(const struct topology *topology, const struct pool *named)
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
            all &= locate(topology, named, key);
    }
    free(line);
    if (ferror(stdin))
        print_error(STATUS_FAILED, "cannot read the keys: %s", strerror(errno));
    return all && !ferror(stdin);
}

static bool locate_all(const struct arguments *arguments, const struct topology *topology,
                       const struct pool *named)
{
    bool all = arguments->word_count || locate_lines(topology, named);
    for (size_t i = 0; i < arguments->word_count; i++)
        all &= locate(topology, named, span_of(arguments->words[i]));
    return all;
}

int locate_run(const struct arguments *arguments)
{
    struct topology *topology = offline_load_topology(&arguments->source);
    if (!topology)
        return STATUS_FAILED;
    const struct pool *named =
        arguments->pool ? offline_find_pool(topology, arguments->pool) : NULL;
    bool all = (named || !arguments->pool) && locate_all(arguments, topology, named);
    topology_release(topology);
    return all ? STATUS_DONE : STATUS_FAILED;
}
