#include "cli/inspect/ring.h"

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "distribution/ring/dialect.h"

static json_t *member_json(const struct ring *ring, size_t owner)
{
    const struct ring_member *member = ring_member(ring, owner);
    return json_pack("{s:o, s:o, s:I, s:f}", "address", json_of_string(member->address.text),
                     "name", member->name[0] ? json_of_string(member->name) : json_null(), "weight",
                     (json_int_t)member->weight, "share", ring_share(ring, owner));
}

static json_t *pool_json(const struct pool *pool)
{
    const struct ring *ring = pool->ring;
    json_t *servers = json_array();
    for (size_t i = 0; i < ring_member_count(ring); i++)
        json_append_item(&servers, member_json(ring, i));
    return json_pack("{s:s, s:s, s:I, s:s, s:o}", "name", pool->config->name, "dialect",
                     dialect_name(ring_options(ring)->dialect), "points",
                     (json_int_t)ring_point_count(ring), "fingerprint", ring_fingerprint(ring),
                     "servers", servers);
}

static json_t *pools_json(const struct topology *topology)
{
    json_t *pools = json_array();
    for (size_t i = 0; i < topology->pool_count; i++)
        json_append_item(&pools, pool_json(&topology->pools[i]));
    return json_pack("{s:o}", "pools", pools);
}

static void print_pool(const struct pool *pool)
{
    const struct ring *ring = pool->ring;
    if (!pool_config_is_default(pool->config))
        printf("pool %s: ", pool->config->name);
    printf("dialect %s, %zu points, fingerprint %s\n", dialect_name(ring_options(ring)->dialect),
           ring_point_count(ring), ring_fingerprint(ring));
    puts("  share  weight  server");
    for (size_t i = 0; i < ring_member_count(ring); i++) {
        const struct ring_member *member = ring_member(ring, i);
        printf("%6.2f%%  %6u  ", 100 * ring_share(ring, i), member->weight);
        print_escaped(span_of(member->address.text));
        if (member->name[0]) {
            fputs(" name=", stdout);
            print_escaped(span_of(member->name));
        }
        putchar('\n');
    }
}

static int print_svg(const struct topology *topology)
{
    struct sheet sheet = {0};
    for (size_t i = 0; i < topology->pool_count; i++)
        sheet_add_pool(&sheet, topology->pools[i].config->name, "", topology->pools[i].ring, NULL);
    return print_sheet(&sheet);
}

int ring_run(const struct arguments *arguments)
{
    struct topology *topology = offline_load_topology(&arguments->source);
    if (!topology)
        return STATUS_FAILED;
    int status = offline_check_rings(topology) ? STATUS_DONE : STATUS_FAILED;
    if (arguments->json && print_json(pools_json(topology)) != STATUS_DONE)
        status = STATUS_FAILED;
    if (arguments->svg && print_svg(topology) != STATUS_DONE)
        status = STATUS_FAILED;
    for (size_t i = 0; !arguments->json && !arguments->svg && i < topology->pool_count; i++) {
        if (i > 0)
            putchar('\n');
        print_pool(&topology->pools[i]);
    }
    topology_release(topology);
    return status;
}
