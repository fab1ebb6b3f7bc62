#include "control/discovery/admission.h"

#include <strings.h>

#include "config/derive.h"

enum { PREPARE_LIMIT_MS = 2000, TICK_MS = 250 };

static struct proposal *find(struct proposal *list, const char *pool_name)
{
    while (list && strcasecmp(list->pool_name, pool_name) != 0)
        list = list->next;
    return list;
}

static void remove_proposal(struct proposal **link)
{
    struct proposal *proposal = *link;
    *link = proposal->next;
    proposal_destroy(proposal);
}

static void clear(struct proposal **list)
{
    while (*list)
        remove_proposal(list);
}

static void finish_preparing(struct admission *admission)
{
    event_del(&admission->prepare_limit);
    if (admission->ready)
        loop_defer(admission->context.loop, admission->ready);
    admission->ready = NULL;
}

static void on_prepare_limit(evutil_socket_t fd, short events, void *argument)
{
    finish_preparing(argument);
}

static void review(struct task *task)
{
    struct admission *admission = CONTAINER_OF(task, struct admission, review);
    const struct proposal *untried = admission->prepared;
    while (untried && proposal_is_tried(untried))
        untried = untried->next;
    if (!untried)
        finish_preparing(admission);
    for (const struct proposal *each = admission->waiting; each; each = each->next) {
        if (!proposal_must_wait(each))
            loop_defer(admission->context.loop, admission->changed);
    }
    /* No probe reports that the time is over, or that a present server has gone down. */
    if (admission->waiting)
        loop_start_timer(&admission->tick, TICK_MS);
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    review(&((struct admission *)argument)->review);
}

void admission_setup(struct admission *admission, struct loop *loop, struct dns *dns,
                     struct task *changed)
{
    *admission = (struct admission){
        .context = {loop, dns, &admission->review}, .changed = changed, .review.run = review};
    evtimer_assign(&admission->tick, loop->base, on_tick, admission);
    evtimer_assign(&admission->prepare_limit, loop->base, on_prepare_limit, admission);
}

void admission_teardown(struct admission *admission)
{
    if (!admission->context.loop)
        return;
    clear(&admission->waiting);
    clear(&admission->prepared);
    event_del(&admission->tick);
    event_del(&admission->prepare_limit);
}

static bool adds_a_server(const struct pool_config *wanted, const struct pool *running)
{
    for (size_t i = 0; i < wanted->servers.count; i++) {
        if (!running || !placement_find(running->placement, &wanted->servers.items[i].address))
            return true;
    }
    return false;
}

bool admission_prepare(struct admission *admission, const struct config *wanted,
                       const struct topology *running, struct task *ready)
{
    bool same_file = wanted->written == running->config->written;
    struct proposal **end = &admission->prepared;
    for (size_t i = 0; i < wanted->pool_count; i++) {
        const struct pool_config *pool = wanted->pools[i];
        const struct pool *present = topology_find_pool(running, pool->name);
        /* A pool that cannot wait is probed only to warn whoever has edited the file. */
        bool can_wait = present && pool->handoff_ms;
        if (!adds_a_server(pool, present) || (same_file && !can_wait))
            continue;
        *end = proposal_create(&admission->context, pool, present,
                               find(admission->waiting, pool->name), same_file);
        if (!*end)
            return false;
        end = &(*end)->next;
    }
    admission->ready = ready;
    loop_start_timer(&admission->prepare_limit, PREPARE_LIMIT_MS);
    loop_defer(admission->context.loop, &admission->review);
    return true;
}

bool admission_decide(struct admission *admission, struct config *wanted,
                      const struct topology *running)
{
    for (size_t i = 0; admission->prepared && i < wanted->pool_count; i++) {
        struct proposal *proposal = find(admission->prepared, wanted->pools[i]->name);
        if (!proposal || !proposal_must_wait(proposal))
            continue;
        proposal->waits = true;
        const struct pool_config *present =
            topology_find_pool(running, proposal->pool_name)->config;
        struct pool_config *pool = derive_with_placement_of(wanted, i, present);
        if (!pool)
            return false;
        pool->replicas = present->replicas;
        /* If the file replaces every server, its TLS settings and password are for the new ones. */
        if (!proposal_keeps_a_server(proposal))
            derive_set_credentials(pool, present->credentials);
    }
    return true;
}

static const char *consequence_of(const struct proposal *proposal)
{
    if (proposal->waits)
        return "the pool's change is put off until the server answers, or for the handoff time";
    if (!proposal->present || proposal->limit_ms == 0)
        return "it has joined all the same, and its keys will fail";
    return proposal_left_ms(proposal)
               ? "it has joined all the same, because more of the pool's old servers are down"
               : "it has joined all the same, because the handoff time is over";
}

static void warn(struct proposal *proposal, const char *path, struct problems *warnings)
{
    for (size_t i = 0; i < proposal->new_count; i++) {
        struct new_server *server = &proposal->new_servers[i];
        const char *trouble = new_server_trouble(server);
        if (trouble && !(proposal->waits && server->warned_of))
            problems_warning(warnings, (struct place){path, server->line},
                             "new server %s of pool %s did not answer (%s); %s",
                             server_probe_address(server->probe)->text, proposal->pool_name,
                             trouble, consequence_of(proposal));
        server->warned_of = true;
    }
}

void admission_commit(struct admission *admission, const char *path, struct problems *warnings)
{
    clear(&admission->waiting);
    admission->waiting = admission->prepared;
    admission->prepared = NULL;
    for (struct proposal **link = &admission->waiting; *link;) {
        warn(*link, path, warnings);
        if ((*link)->waits)
            link = &(*link)->next;
        else
            remove_proposal(link);
    }
    if (admission->waiting)
        loop_start_timer(&admission->tick, TICK_MS);
}

void admission_finish(struct admission *admission)
{
    clear(&admission->prepared);
}

const struct proposal *admission_find_waiting(const struct admission *admission,
                                              const char *pool_name)
{
    return find(admission->waiting, pool_name);
}
