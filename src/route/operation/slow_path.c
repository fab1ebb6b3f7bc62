#include "route/operation/slow_path.h"

#include "base/core/clock.h"
#include "base/core/limit.h"
#include "base/memory/recycle.h"
#include "route/operation/balance.h"
#include "route/operation/exclusive.h"
#include "route/operation/read.h"

/* An operation, and the memory that it needs under a shared lock. */
struct slow_request {
    struct operation operation;
    struct task admission;
    struct timer expiry; /* ends the wait for the key lock; pending only with a `deadline` */
    uint32_t *count;     /* the router's count that it has raised, or NULL */
    struct server *replay_server;
    size_t bytes;
    union {
        struct step single_command;
        struct read read;
    } phase;
    struct server *sources[];
};

static struct slow_request *slow_request_of(struct operation *operation)
{
    return CONTAINER_OF(operation, struct slow_request, operation);
}

static void destroy(struct operation *operation)
{
    struct slow_request *slow = slow_request_of(operation);
    if (slow->expiry.due_ms)
        wheel_cancel(&slow->expiry);
    if (slow->count) {
        --*slow->count;
        operation->view->router->counted_operations--;
    }
    if (operation->phase)
        recycle_give(operation->phase, sizeof *operation->phase);
    pool_view_close(view_of_pool(operation->view, operation->pool));
    recycle_give(slow, slow->bytes);
}

/* If memory runs out, fails the request and returns NULL. */
static struct slow_request *create(enum operation_kind kind, struct view *view,
                                   const struct pool *pool, const struct hashed_key *key,
                                   struct request *request)
{
    size_t bytes =
        sizeof(struct slow_request) + pool->history.most_sources * sizeof(struct server *);
    struct slow_request *slow = recycle_take(bytes);
    if (!slow) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return NULL;
    }
    pool_view_open(view_of_pool(view, pool), 1);
    operation_setup(&slow->operation, kind, view, pool, key, request);
    slow->operation.sources.servers = slow->sources;
    slow->operation.destroy = destroy;
    slow->count = NULL;
    slow->expiry.due_ms = 0;
    slow->bytes = bytes;
    return slow;
}

/* The lock's callback runs again, with the exclusive lock. */
static void upgrade_lock(struct operation *operation)
{
    /* A clean key gets a shared lock, whatever was asked for. In KEY_LOCK_NO_SCOPE no key is
     * clean. */
    if (operation->lock.clean)
        operation->lock.scope = KEY_LOCK_NO_SCOPE;
    key_lock_upgrade(&operation->lock);
}

/* Whether the client's command can simply go to the key's owner. `clean` means that an earlier
 * operation has left nothing of the key on old owners, and no leftover on the owner. */
static bool is_single_command(struct operation *operation, bool clean)
{
    struct server *primary = operation_primary(operation);
    return operation->replicas.live_count && replica_set_is_single(&operation->replicas) &&
           !operation_has_pending_delete(operation, primary) &&
           (clean || (operation_watermark(operation, primary) == 0 &&
                      operation_find_sources(operation) == 0));
}

static void on_single_reply(struct step *step, const struct reply *reply)
{
    struct operation *operation = step->operation;
    if (reply->kind == REPLY_FAILED && operation_writes(operation) &&
        exclusive_can_retry(operation, !reply->unsent))
        upgrade_lock(operation);
    else
        operation_finish(operation, reply);
}

static void on_read(struct operation *operation, const struct reply *reply)
{
    if (reply)
        operation_finish(operation, reply);
    else
        upgrade_lock(operation);
}

static void run_shared(struct operation *operation)
{
    struct slow_request *slow = slow_request_of(operation);
    const struct command *command = &operation->asked->command;
    bool for_client = operation->kind == OPERATION_CLIENT;
    operation_choose_replicas(operation);
    if (for_client && is_single_command(operation, operation->lock.clean)) {
        struct step *step = &slow->phase.single_command;
        step->operation = operation;
        step_send(step, operation_primary(operation), *command, on_single_reply);
    } else if (!for_client || operation_writes(operation) || operation->lock.clean) {
        upgrade_lock(operation);
    } else {
        if (operation->pool->config->balance_percent)
            balance_choose(operation->view, &operation->replicas, command);
        read_start(&slow->phase.read, operation, on_read);
    }
}

/* Most operations are reads that never need this memory. If there is none, the operation ends. */
static bool allocate_exclusive_phase(struct operation *operation)
{
    operation->phase = recycle_take(sizeof *operation->phase);
    if (operation->phase)
        return true;
    operation_finish(operation, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
    return false;
}

static void on_locked(struct key_lock *lock)
{
    struct operation *operation = CONTAINER_OF(lock, struct operation, lock);
    if (!lock->exclusive)
        run_shared(operation);
    else if (allocate_exclusive_phase(operation))
        exclusive_run(operation);
}

static void start_expiry_timer(struct operation *operation, uint64_t delay_ms)
{
    wheel_start(&operation->view->router->backends.loop->wheel, &slow_request_of(operation)->expiry,
                delay_ms);
}

/* An operation that holds its lock ends by itself, because its commands expire. It may yet have to
 * wait for an upgrade, so the timer is started again. */
static void on_expiry(struct timer *timer)
{
    enum { RECHECK_MS = 5 };
    struct operation *operation = &CONTAINER_OF(timer, struct slow_request, expiry)->operation;
    struct request *asked = operation->asked;
    if (!key_lock_cancel(&operation->lock)) {
        start_expiry_timer(operation, RECHECK_MS);
        return;
    }
    limit_count(LIMIT_DEADLINE);
    /* As after any failed write, the old value must not be read. */
    operation->replicas.live_count = 0;
    if (command_changes_value(&asked->command) && !command_only_creates(&asked->command))
        replica_set_journal_missed(&operation->replicas, WRITE_REFUSED);
    destroy(operation);
    request_fail(asked, SPAN("SERVER_ERROR deadline exceeded while the key was busy\r\n"));
}

static void lock_key(struct operation *operation)
{
    bool exclusive = operation->kind == OPERATION_MOVE;
    if (operation_writes(operation)) {
        operation_choose_replicas(operation);
        exclusive = !is_single_command(operation, false);
    }
    uint64_t send_by_ms = operation->asked->send_by_ms;
    if (send_by_ms) {
        slow_request_of(operation)->expiry.run = on_expiry;
        start_expiry_timer(operation, send_by_ms - size_min(send_by_ms, clock_now_ms()));
    }
    operation_lock(operation, exclusive, on_locked);
}

static void on_wait_over(struct task *task)
{
    struct operation *operation = &CONTAINER_OF(task, struct slow_request, admission)->operation;
    struct request *asked = operation->asked;
    if (view_of_pool(operation->view, operation->pool)->settled) {
        lock_key(operation);
    } else {
        destroy(operation);
        request_fail(asked, UNSETTLED_LINE);
    }
}

/* Whether a thread under an earlier topology may send the key to another server. With failover that
 * holds for every key, because a change can give a key another failover server even if its replicas
 * stay the same. */
static bool earlier_topology_may_differ(const struct operation *operation)
{
    const struct history *history = &operation->pool->history;
    return (operation->pool->config->failover && history_has_moving_keys(history)) ||
           history_moved_recently(history, &operation->key);
}

/* A request under an earlier topology may take no lock. So an operation on a key that has moved
 * waits until all such requests have ended. */
static void admit(struct slow_request *slow)
{
    struct pool_view *pool_view = view_of_pool(slow->operation.view, slow->operation.pool);
    if (!pool_view->settled && earlier_topology_may_differ(&slow->operation)) {
        slow->admission = (struct task){.run = on_wait_over};
        pool_view_await(pool_view, &slow->admission);
    } else {
        lock_key(&slow->operation);
    }
}

void slow_path_send(struct view *view, const struct pool *pool, const struct hashed_key *key,
                    bool counted, struct request *request)
{
    struct slow_request *slow = create(OPERATION_CLIENT, view, pool, key, request);
    if (!slow)
        return;
    if (counted) {
        slow->count = &view->router->operations_by_hash[key->hash % ROUTER_OPERATION_COUNTS];
        ++*slow->count;
        view->router->counted_operations++;
    }
    admit(slow);
}

void slow_path_move(struct view *view, const struct pool *pool, struct request *request)
{
    struct hashed_key key = placement_hash(pool->placement, request->command.key);
    struct slow_request *slow = create(OPERATION_MOVE, view, pool, &key, request);
    if (slow)
        admit(slow);
}

static void on_replayed(struct operation *operation, const struct reply *failure)
{
    operation_finish(operation, failure ? failure : &(struct reply){REPLY_OK});
}

static void on_locked_for_replay(struct key_lock *lock)
{
    struct operation *operation = CONTAINER_OF(lock, struct operation, lock);
    if (lock->clean)
        upgrade_lock(operation);
    else if (allocate_exclusive_phase(operation))
        prepare_replay_delete(&operation->phase->prepare, operation,
                              slow_request_of(operation)->replay_server, on_replayed);
}

void slow_path_replay_delete(struct view *view, const struct pool *pool, struct server *server,
                             struct request *request)
{
    struct hashed_key key = placement_hash(pool->placement, request->command.key);
    struct slow_request *slow = create(OPERATION_REPLAY_DELETE, view, pool, &key, request);
    if (!slow)
        return;
    slow->replay_server = server;
    operation_lock(&slow->operation, true, on_locked_for_replay);
}
