#include "route/operation/read.h"

#include "route/core/cas_probe.h"

static void ask_replica(struct read *phase);

/* A server gives the right to refresh a stale item only once. A hit that carries this right must
 * reach the client, because asking again under the exclusive lock would lose the right. */
static bool wins_refresh(const struct operation *operation, const struct reply *hit)
{
    return operation->asked->command.verb == VERB_MG && reply_meta_flag(hit, 'W').data;
}

static void on_reply(struct step *step, const struct reply *reply)
{
    struct read *phase = CONTAINER_OF(step, struct read, step);
    struct operation *operation = step->operation;
    struct findings *found = &operation->found;
    struct server *server = operation->replicas.live[phase->at++];
    bool needs_exclusive = false;
    if (reply_is_hit(reply)) {
        /* A hit after a miss means that the replica which missed needs a repair. */
        needs_exclusive = (found->replica_missed && !wins_refresh(operation, reply)) ||
                          operation_is_leftover(operation, server, reply);
    } else {
        found->replica_missed |= reply_is_miss(reply);
        if (phase->at < operation->replicas.live_count) {
            ask_replica(phase);
            return;
        }
        needs_exclusive = found->replica_missed && operation_find_sources(operation) > 0;
    }
    if (!needs_exclusive)
        found->read_from = server;
    phase->done(operation, needs_exclusive ? NULL : reply);
}

static void ask_replica(struct read *phase)
{
    struct operation *operation = phase->step.operation;
    const struct command *command = &operation->asked->command;
    struct server *server = operation->replicas.live[phase->at];
    uint64_t watermark = operation_watermark(operation, server);
    /* To recognise a leftover, the proxy must send `gets` for the item's CAS. The reply to `gets`
     * can answer only a client's `get` or `gets`. */
    bool can_ask_for_cas = command->verb == VERB_GET || command->verb == VERB_GETS;
    if (operation_has_pending_delete(operation, server) ||
        (watermark && (!can_ask_for_cas || cas_probe_is_needed(server, watermark))))
        phase->done(operation, NULL);
    else if (watermark)
        step_inspect(&phase->step, server, on_reply);
    else
        step_send(&phase->step, server, *command, on_reply);
}

void read_start(struct read *phase, struct operation *operation, phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->at = 0;
    ask_replica(phase);
}
