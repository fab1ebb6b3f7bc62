#include "control/discovery/proposal.h"

#include <stdlib.h>

#include "base/core/clock.h"

static struct new_server *find_new(const struct proposal *proposal, const struct address *address)
{
    for (size_t i = 0; proposal && i < proposal->new_count; i++) {
        if (address_equal(server_probe_address(proposal->new_servers[i].probe), address))
            return &proposal->new_servers[i];
    }
    return NULL;
}

/* Takes over what `known` says about the server, unless `known` is NULL. */
static struct new_server *add_new(struct proposal *proposal, const struct probe_context *context,
                                  const struct pool_config *wanted, size_t index,
                                  const struct proposal *known)
{
    const struct address *address = &wanted->servers.items[index].address;
    const struct new_server *before = find_new(known, address);
    struct probe_result result = before ? before->probe->result : (struct probe_result){0};
    struct server_probe *probe = server_probe_create(context, wanted, address, &result);
    if (!probe)
        return NULL;
    proposal->new_servers[proposal->new_count] = (struct new_server){
        probe, .line = wanted->servers.lines[index], .warned_of = before && before->warned_of};
    return &proposal->new_servers[proposal->new_count++];
}

static bool add_members(struct proposal *proposal, const struct probe_context *context,
                        const struct pool_config *wanted, const struct proposal *known)
{
    const struct placement *present = proposal->present;
    for (size_t i = 0; i < wanted->servers.count; i++) {
        const struct member *member = &wanted->servers.items[i];
        struct server **kept = present ? placement_find(present, &member->address) : NULL;
        if (kept) {
            proposal->kept_weights[kept - present->servers] += member->weight;
            continue;
        }
        struct new_server *server = find_new(proposal, &member->address);
        if (!server && !(server = add_new(proposal, context, wanted, i, known)))
            return false;
        server->weight += member->weight;
    }
    return true;
}

/* Whether `proposal` has a server that `earlier` is waiting for. */
static bool shares_awaited(const struct proposal *proposal, const struct proposal *earlier)
{
    for (size_t i = 0; i < earlier->new_count; i++) {
        const struct new_server *server = &earlier->new_servers[i];
        if (new_server_trouble(server) && find_new(proposal, server_probe_address(server->probe)))
            return true;
    }
    return false;
}

struct proposal *proposal_create(const struct probe_context *context,
                                 const struct pool_config *wanted, const struct pool *running,
                                 const struct proposal *earlier, bool same_file)
{
    struct proposal *proposal = malloc(sizeof *proposal);
    if (!proposal)
        return NULL;
    *proposal = (struct proposal){
        .new_servers = calloc(wanted->servers.count, sizeof(struct new_server)),
        .present = running ? placement_hold(running->placement) : NULL,
        .kept_weights = calloc(running ? running->server_count : 1, sizeof(uint64_t)),
        .limit_ms = wanted->handoff_ms,
    };
    span_put(proposal->pool_name, span_of(wanted->name));
    if (!proposal->new_servers || !proposal->kept_weights ||
        !add_members(proposal, context, wanted, same_file ? earlier : NULL)) {
        proposal_destroy(proposal);
        return NULL;
    }
    /* The wait goes on from where it was. Otherwise frequent reloads, or frequent changes in DNS,
     * would put the change off for ever. */
    bool continues = earlier && (same_file || shares_awaited(proposal, earlier));
    proposal->since_ms = continues ? earlier->since_ms : clock_now_ms();
    return proposal;
}

void proposal_destroy(struct proposal *proposal)
{
    for (size_t i = 0; i < proposal->new_count; i++)
        server_probe_destroy(proposal->new_servers[i].probe);
    placement_release(proposal->present);
    free(proposal->new_servers);
    free(proposal->kept_weights);
    free(proposal);
}

bool proposal_is_tried(const struct proposal *proposal)
{
    for (size_t i = 0; i < proposal->new_count; i++) {
        if (proposal->new_servers[i].probe->result.verdict == PROBE_UNTRIED)
            return false;
    }
    return true;
}

/* The weight of a list of servers, and how much of that weight is on servers that do not work. */
struct tally {
    uint64_t all;
    uint64_t failing;
};

static void count(struct tally *tally, uint64_t weight, bool failing)
{
    tally->all += weight;
    tally->failing += failing ? weight : 0;
}

static bool is_down(const struct server *server)
{
    return server->health.state == HEALTH_DOWN;
}

static struct tally tally_present(const struct placement *present)
{
    struct tally tally = {0};
    for (size_t i = 0; i < present->distribution->member_count; i++)
        count(&tally, present->distribution->members[i].weight,
              is_down(present->servers[present->indexes[i]]));
    return tally;
}

static double failing_share(struct tally tally)
{
    return (double)tally.failing / (double)tally.all;
}

bool proposal_must_wait(const struct proposal *proposal)
{
    const struct placement *present = proposal->present;
    struct tally proposed = {0};
    for (size_t i = 0; i < proposal->new_count; i++)
        count(&proposed, proposal->new_servers[i].weight,
              new_server_trouble(&proposal->new_servers[i]) != NULL);
    if (!present || proposed.failing == 0 || proposal_left_ms(proposal) == 0)
        return false;
    for (size_t i = 0; i < present->server_count; i++)
        count(&proposed, proposal->kept_weights[i], is_down(present->servers[i]));
    return failing_share(tally_present(present)) <= failing_share(proposed);
}

uint64_t proposal_left_ms(const struct proposal *proposal)
{
    uint64_t waited_ms = clock_now_ms() - proposal->since_ms;
    return waited_ms < proposal->limit_ms ? proposal->limit_ms - waited_ms : 0;
}

bool proposal_keeps_a_server(const struct proposal *proposal)
{
    for (size_t i = 0; proposal->present && i < proposal->present->server_count; i++) {
        if (proposal->kept_weights[i])
            return true;
    }
    return false;
}

const char *new_server_trouble(const struct new_server *server)
{
    const struct probe_result *result = &server->probe->result;
    if (result->verdict == PROBE_UNTRIED)
        return "no answer so far";
    return result->verdict == PROBE_UNANSWERED ? result->cause : NULL;
}
