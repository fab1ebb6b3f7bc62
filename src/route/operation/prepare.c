/* For each replica: replay the pending delete -> update the watermark -> inspect -> delete a
 * leftover. The functions below are in that order. */
#include "route/operation/prepare.h"

#include "backend/failure.h"

static step_done on_deleted, on_replayed, on_watermark_updated, on_inspected, on_prepared;

static struct prepare *phase_of(struct step *step)
{
    return CONTAINER_OF(step, struct prepare, step);
}

static void refuse_replay(struct prepare *phase, bool is_up)
{
    char cause[HEALTH_CAUSE_BYTES] = "an earlier write of this key may still be under way";
    struct failure_line line;
    if (!is_up)
        health_get_cause(&phase->server->health, cause);
    failure_line_format(&line, phase->server, cause);
    phase->replayed(&phase->step,
                    &(struct reply){REPLY_FAILED, span_of(line.text), .unsent = true});
}

static void replay_delete(struct prepare *phase, uint64_t epoch)
{
    const struct operation *operation = phase->step.operation;
    struct health *health = &phase->server->health;
    /* A delete must not be sent while the server has an orphan, whose write of the key could land
     * after the delete. Read the version before counting orphans: an orphan that is added later
     * then changes the version, and the pending delete stays. */
    phase->pending_delete_version = health_find_pending_delete(health, operation->key.key, epoch);
    bool is_up = health->state == HEALTH_UP;
    if (phase->pending_delete_version == 0)
        phase->replayed(&phase->step, NULL);
    else if ((is_up || operation->kind == OPERATION_REPLAY_DELETE) && health->orphan_count == 0)
        step_send_pending_delete(&phase->step, phase->server, on_deleted);
    else
        refuse_replay(phase, is_up);
}

static void prepare_next(struct prepare *phase)
{
    struct operation *operation = phase->step.operation;
    if (phase->at == operation->replicas.live_count) {
        phase->done(operation, NULL);
        return;
    }
    phase->server = operation->replicas.live[phase->at];
    replay_delete(phase, operation->replicas.epoch);
}

static void on_deleted(struct step *step, const struct reply *reply)
{
    struct prepare *phase = phase_of(step);
    if (!reply_is_error(reply))
        health_remove_pending_delete(&phase->server->health, step->operation->key.key,
                                     phase->pending_delete_version);
    phase->replayed(step, reply_is_error(reply) ? reply : NULL);
}

static void on_replayed(struct step *step, const struct reply *failure)
{
    if (failure)
        on_prepared(step, failure);
    else
        step_update_watermark(step, phase_of(step)->server, on_watermark_updated);
}

static void on_watermark_updated(struct step *step, const struct reply *failure)
{
    struct server *server = phase_of(step)->server;
    /* A set replaces a leftover anyway. */
    if (!failure && operation_watermark(step->operation, server) &&
        !operation_has_effect(step->operation, EFFECT_OVERWRITES))
        step_inspect(step, server, on_inspected);
    else
        on_prepared(step, failure);
}

static void on_inspected(struct step *step, const struct reply *reply)
{
    struct server *server = phase_of(step)->server;
    if (operation_is_leftover(step->operation, server, reply))
        step_send(step, server, command_removal(&step->operation->asked->command), on_prepared);
    else
        on_prepared(step, reply);
}

/* `reply` is that of the last command to this replica, or NULL. */
static void on_prepared(struct step *step, const struct reply *reply)
{
    struct prepare *phase = phase_of(step);
    struct replica_set *replicas = &step->operation->replicas;
    if (reply && reply_is_error(reply))
        replica_set_drop(replicas, phase->server);
    else
        phase->at++;
    if (replicas->live_count)
        prepare_next(phase);
    else
        phase->done(step->operation, reply);
}

void prepare_start(struct prepare *phase, struct operation *operation, phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->replayed = on_replayed;
    phase->at = 0;
    prepare_next(phase);
}

static void finish_replay(struct step *step, const struct reply *failure)
{
    phase_of(step)->done(step->operation, failure);
}

void prepare_replay_delete(struct prepare *phase, struct operation *operation,
                           struct server *server, phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->replayed = finish_replay;
    phase->server = server;
    /* With the first epoch, a failover key does not count. The recovery turns those that have
     * expired into pending deletes before it replays them. */
    replay_delete(phase, HEALTH_FIRST_EPOCH);
}
