#include "cli/inspect/ring.h"

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "distribution/distribution.h"

static json_t *member_json(const struct distribution *distribution, size_t owner)
{
    const struct member *member = &distribution->members[owner];
    return json_pack("{s:o, s:o, s:I, s:f}", "address", json_of_string(member->address.text),
                     "name", member->name[0] ? json_of_string(member->name) : json_null(), "weight",
                     (json_int_t)member->weight, "share", distribution->shares[owner].fraction);
}

static json_t *pool_json(const struct pool *pool)
{
    const struct distribution *distribution = pool_distribution(pool);
    json_t *servers = json_array();
    for (size_t i = 0; i < distribution->member_count; i++)
        json_append_item(&servers, member_json(distribution, i));
    return json_pack("{s:s, s:s, s:I, s:s, s:o}", "name", pool->config->name, "dialect",
                     distribution_dialect_name(distribution->options.dialect), "points",
                     (json_int_t)distribution_point_count(distribution), "fingerprint",
                     distribution->fingerprint, "servers", servers);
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
    const struct distribution *distribution = pool_distribution(pool);
    if (!pool_config_is_default(pool->config))
        printf("pool %s: ", pool->config->name);
    printf("dialect %s, %zu points, fingerprint %s\n",
           distribution_dialect_name(distribution->options.dialect),
           distribution_point_count(distribution), distribution->fingerprint);
    puts("  share  weight  server");
    for (size_t i = 0; i < distribution->member_count; i++) {
        const struct member *member = &distribution->members[i];
        printf("%6.2f%%  %6u  ", 100 * distribution->shares[i].fraction, member->weight);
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
        sheet_add_pool(&sheet, topology->pools[i].config->name, "",
                       pool_distribution(&topology->pools[i]), NULL, false);
    return print_sheet(&sheet);
}

int ring_run(const struct arguments *arguments)
{
    struct topology *topology = offline_load_topology(&arguments->source);
    if (!topology)
        return STATUS_FAILED;
    int status = offline_check_servers(topology) ? STATUS_DONE : STATUS_FAILED;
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
