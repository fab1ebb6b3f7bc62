#include "route/operation/server_lock.h"

#include "base/core/clock.h"
#include "base/log/log.h"

/* A server's clock ticks once a second, and so can end an expiry almost a second early. */
enum { LIFE_MARGIN_S = 2 };
/* A busy lock is free only for a moment between two holders, so at first it is tried often. */
enum { QUICK_TRIES = 100, QUICK_PAUSE_MS = 1, SLOW_PAUSE_MS = 10 };

static void try_lock(struct server_lock *phase);

static struct server_lock *phase_of(struct step *step)
{
    return CONTAINER_OF(step, struct server_lock, step);
}

uint64_t server_lock_life_s(const struct pool *pool)
{
    return (pool->config->timeout_ms + 999) / 1000 + LIFE_MARGIN_S;
}

static void setup(struct server_lock *phase, struct operation *operation, struct server *server,
                  phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->server = server;
    phase->key = own_key_for(phase->key_bytes, OWN_KEY_LOCK, operation->key.key);
}

static void delete_lock(struct server_lock *phase, uint64_t cas, step_done *done)
{
    struct command command = step_delete_by_cas(&phase->step, phase->server, cas);
    command.key = phase->key;
    command.binary_key = false;
    step_send_cleanup(&phase->step, phase->server, command, done);
}

static void on_pause_over(struct timer *timer)
{
    try_lock(CONTAINER_OF(timer, struct server_lock, pause));
}

static void try_again(struct step *step, const struct reply *ignored)
{
    struct server_lock *phase = phase_of(step);
    struct operation *operation = step->operation;
    if (clock_now_ms() < phase->give_up_ms) {
        phase->pause = (struct timer){.run = on_pause_over};
        wheel_start(&operation->view->router->backends.loop->wheel, &phase->pause,
                    phase->tries < QUICK_TRIES ? QUICK_PAUSE_MS : SLOW_PAUSE_MS);
        return;
    }
    log_write(operation_writes(operation) ? LOG_WARNING : LOG_DEBUG,
              "%sother proxies keep a key locked on server %s; going on without copying the key",
              operation->pool->log_prefix, phase->server->address.text);
    phase->done(operation, NULL);
}

/* The lock may be one that this proxy could not give back, because its connection failed. */
static void on_holder_read(struct step *step, const struct reply *reply)
{
    if (reply->kind == REPLY_VALUE && reply->flags == step->operation->pool->state->lock_owner)
        delete_lock(phase_of(step), reply->cas, try_again);
    else
        try_again(step, reply);
}

static void judge_try(struct server_lock *phase)
{
    if (--phase->unanswered > 0)
        return;
    struct operation *operation = phase->step.operation;
    if (phase->add_outcome == REPLY_FAILED) {
        struct reply failure = phase->failure;
        phase->done(operation, &failure);
        block_release(failure.value.block);
    } else if (phase->add_outcome == REPLY_STORED) {
        operation->server_lock = (struct server_lock_hold){phase->server, phase->cas};
        phase->done(operation, NULL);
    } else if (phase->add_outcome >= REPLY_ERROR && !phase->exists) {
        log_write(LOG_WARNING,
                  "%sserver %s refused to store a lock; going on without copying the key",
                  operation->pool->log_prefix, phase->server->address.text);
        phase->done(operation, NULL);
    } else if (phase->tries == 1) {
        step_send_internal(&phase->step, phase->server,
                           (struct command){VERB_GETS, .key = phase->key}, on_holder_read);
    } else {
        try_again(&phase->step, NULL);
    }
}

/* A try fails if either of its two commands fails. */
static void note_outcome(struct server_lock *phase, const struct reply *reply)
{
    if (phase->add_outcome == REPLY_FAILED)
        return;
    phase->add_outcome = reply->kind;
    if (reply->kind == REPLY_FAILED) {
        phase->failure = *reply;
        if (!reply_keep(&phase->failure))
            phase->failure = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    }
}

static void on_added(struct request *request, const struct reply *reply)
{
    struct server_lock *phase = CONTAINER_OF(request, struct server_lock, add);
    note_outcome(phase, reply);
    judge_try(phase);
}

static void on_lock_read(struct step *step, const struct reply *reply)
{
    struct server_lock *phase = phase_of(step);
    if (reply->kind == REPLY_FAILED)
        note_outcome(phase, reply);
    phase->exists = reply->kind == REPLY_ME;
    phase->cas = phase->exists ? reply_cas(reply) : 0;
    judge_try(phase);
}

/* The lock's flags name its holder. The meta command `ms` could add the lock and return its CAS at
 * once. But if a full server refuses an `ms`, it deletes the item, even if that is another's lock.
 */
static void try_lock(struct server_lock *phase)
{
    const struct operation *operation = phase->step.operation;
    struct command add = {VERB_ADD, operation->pool->state->lock_owner, phase->key,
                          .expiry = (int32_t)server_lock_life_s(operation->pool)};
    phase->tries++;
    phase->unanswered = 2;
    phase->add_outcome = REPLY_NOT_STORED;
    phase->add = (struct request){add, on_added, .disposable = true};
    operation_send(operation, phase->server, &phase->add);
    step_send_internal(&phase->step, phase->server, (struct command){VERB_ME, .key = phase->key},
                       on_lock_read);
}

/* A write waits out a lock whose holder has died. A read can be served without the lock, and so
 * waits only for a holder that is at work. */
void server_lock_acquire(struct server_lock *phase, struct operation *operation, phase_done *done)
{
    const struct pool *pool = operation->pool;
    bool only_reads = operation->kind == OPERATION_CLIENT && !operation_writes(operation);
    setup(phase, operation, replica_set_first_live(&operation->replicas), done);
    phase->give_up_ms = clock_now_ms() + (only_reads ? pool->config->timeout_ms / 8
                                                     : 1000 * (server_lock_life_s(pool) + 1));
    phase->tries = 0;
    try_lock(phase);
}

static void on_released(struct step *step, const struct reply *reply)
{
    step->operation->found.lost_server_lock |=
        reply->kind == REPLY_NF || reply->kind == REPLY_EX || reply->kind == REPLY_NOT_FOUND;
    phase_of(step)->done(step->operation, NULL);
}

void server_lock_release(struct server_lock *phase, struct operation *operation, phase_done *done)
{
    struct server_lock_hold hold = operation->server_lock;
    operation->server_lock.server = NULL;
    /* Waiting for a server that has failed would only delay the client. */
    if (!hold.server || hold.server->health.state != HEALTH_UP) {
        done(operation, NULL);
        return;
    }
    setup(phase, operation, hold.server, done);
    delete_lock(phase, hold.cas, on_released);
}
