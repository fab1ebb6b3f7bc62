#include "route/operation/fixture.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/core/clock.h"
#include "base/log/log.h"
#include "config/load.h"
#include "protocol/client/parser.h"
#include "route/core/cas_probe.h"

#define KEY SPAN("key")
#define NAMES "abcd"

/* The lowest limit on an item's size that memcached accepts without `slab_chunk_max`. That option
 * is in bytes in some versions, and in kilobytes in others. */
#define SMALL_ITEM_LIMIT "512k"

enum { SERVER_COUNT = sizeof NAMES - 1, MOST_REQUESTS = 8, LARGE_VALUE_BYTES = 513 * 1024 };

struct memcached {
    struct sockaddr_un address;
    pid_t pid; /* 0 if it is not running */
    int fd;    /* the test's own connection */
};

/* A request, and the memory that its command points to. */
struct parsed_request {
    struct request request;
    struct text input;
    struct parsed parsed;
};

struct fixture fixture;

static struct {
    char folder[80];
    struct memcached servers[SERVER_COUNT];

    struct loop *loop;
    struct router router;
    struct router *routers[1];
    struct router_shared shared;
    struct text log;

    struct parsed_request requests[MOST_REQUESTS];
    size_t request_count;
    struct operation operation;
    struct server *sources[SERVER_COUNT];

    size_t unanswered;
    bool has_reply;
    struct reply reply;
    struct text reply_line, reply_value;

    struct text answer;      /* of fixture_ask */
    struct text description; /* for an assertion */
} state;

static struct memcached *memcached_of(char name)
{
    ASSERT_QUIETLY(name >= 'a' && name < 'a' + SERVER_COUNT);
    return &state.servers[name - 'a'];
}

static const char *path_of(char name)
{
    return memcached_of(name)->address.sun_path;
}

/* As root, memcached must be given a user. A change to any other user would cancel the signal that
 * ends memcached with its parent. Without root, memcached ignores the option. */
static void spawn(char name, const char *most_item_bytes)
{
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent)
            execlp("memcached", "memcached", "-s", path_of(name), "-u", "root", "-t", "1", "-c",
                   "64", "-I", most_item_bytes, "-o", "hashpower=12", NULL);
        perror("cannot run memcached");
        _exit(EXIT_FAILURE);
    }
    ck_assert_int_gt(pid, 0);
    memcached_of(name)->pid = pid;
}

static void connect_when_listening(char name)
{
    struct memcached *server = memcached_of(name);
    server->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_ge(server->fd, 0);
    while (connect(server->fd, (struct sockaddr *)&server->address, sizeof server->address) < 0) {
        ck_assert_msg(waitpid(server->pid, NULL, WNOHANG) == 0, "memcached did not start");
        poll(NULL, 0, 1);
    }
}

void fixture_start(const char *names)
{
    for (const char *name = names; *name; name++)
        spawn(*name, "1m");
    for (const char *name = names; *name; name++)
        connect_when_listening(*name);
}

void fixture_start_small(char name)
{
    spawn(name, SMALL_ITEM_LIMIT);
    connect_when_listening(name);
}

void fixture_alias(char name, char target)
{
    ck_assert_int_eq(symlink(path_of(target), path_of(name)), 0);
}

void fixture_kill(char name)
{
    struct memcached *server = memcached_of(name);
    ck_assert_int_gt(server->pid, 0);
    kill(server->pid, SIGKILL);
    waitpid(server->pid, NULL, 0);
    close(server->fd);
    server->pid = 0;
}

/* An `mn` follows the command, so that "MN" marks the end of any reply. */
const char *fixture_ask(char name, const char *command)
{
    const struct memcached *server = memcached_of(name);
    ck_assert_int_gt(server->pid, 0);
    ck_assert_int_gt(dprintf(server->fd, "%s\r\nmn\r\n", command), 0);
    text_clear(&state.answer);
    const char *end = NULL;
    while (!(end = strstr(text_string(&state.answer), "\r\nMN\r\n"))) {
        char bytes[4096];
        ssize_t length = read(server->fd, bytes, sizeof bytes);
        ck_assert_int_gt(length, 0);
        text_append(&state.answer, (struct span){bytes, (size_t)length});
    }
    state.answer.data[end - state.answer.data] = '\0';
    return state.answer.data;
}

void fixture_put(char name, const char *value)
{
    struct text command = {0};
    text_printf(&command, "set key 0 0 %zu\r\n%s", strlen(value), value);
    ck_assert_str_eq(fixture_ask(name, text_string(&command)), "STORED");
    text_free(&command);
}

void fixture_put_large(char name)
{
    static char value[LARGE_VALUE_BYTES + 1];
    memset(value, 'x', LARGE_VALUE_BYTES);
    fixture_put(name, value);
}

uint64_t fixture_cas(char name)
{
    const char *reply = fixture_ask(name, "mg key c");
    ck_assert_msg(span_starts_with(span_of(reply), SPAN("HD c")), "%c answers %s", name, reply);
    return strtoull(reply + strlen("HD c"), NULL, 10);
}

long fixture_seconds_left(char name)
{
    const char *reply = fixture_ask(name, "mg key t");
    ck_assert_msg(span_starts_with(span_of(reply), SPAN("HD t")), "%c answers %s", name, reply);
    return strtol(reply + strlen("HD t"), NULL, 10);
}

/* Does the least that the loop can do: one deferred task, or else one round of events. A backend
 * writes in a deferred task, so a command is still unwritten after the turn that sent it. */
static void turn(void)
{
    struct task *task = task_queue_pop(&state.loop->deferred);
    if (task)
        task->run(task);
    else
        event_base_loop(state.loop->base, EVLOOP_ONCE);
}

/* The timeout is so long that a busy machine cannot make a server fail. */
static struct topology *create_topology(const char *names, const char *settings)
{
    struct text ini = {0};
    struct problems problems = {0};
    text_printf(&ini, "[pool]\ntimeout = 1m\n%s\n", settings);
    for (; *names; names++)
        text_printf(&ini, "server = %s\n", path_of(*names));
    struct config *config =
        config_parse(&(struct config_source){"ringway.ini"}, text_span(&ini), &problems);
    ck_assert_msg(config, "%s", text_string(&problems.lines));
    struct topology *topology =
        topology_create(config, fixture.view ? fixture.view->topology : NULL, 1);
    ck_assert_ptr_nonnull(topology);
    config_release(config);
    problems_free(&problems);
    text_free(&ini);
    return topology;
}

void fixture_ring(const char *names, const char *settings)
{
    struct topology *topology = create_topology(names, settings);
    fixture.view = view_create(topology);
    ck_assert_ptr_nonnull(fixture.view);
    fixture.pool = &topology->pools[0];
    fixture.key = placement_hash(fixture.pool->placement, KEY);
    topology_activate(topology);
    router_adopt(&state.router, fixture.view);
    topology_release(topology);
    while (!view_of_pool(fixture.view, fixture.pool)->settled)
        turn();
}

/* NULL if no ring has had the server. */
static struct server *find_server(char name)
{
    struct address address;
    ck_assert_ptr_null(address_parse(&address, span_of(path_of(name)), 0));
    struct server **listed = placement_find(fixture.pool->placement, &address);
    return listed ? *listed : history_find_server(&fixture.pool->history, &address);
}

struct server *fixture_server(char name)
{
    struct server *server = find_server(name);
    ck_assert_msg(server, "no ring has had server %c", name);
    return server;
}

void fixture_mark_down(char name)
{
    health_mark_down(&fixture_server(name)->health, "the test says so");
}

void fixture_add_pending_delete(char name)
{
    ck_assert(health_add_pending_delete(&fixture_server(name)->health, KEY, WRITE_MUST_INVALIDATE));
}

void fixture_distrust(char name)
{
    struct health *health = &fixture_server(name)->health;
    health->distrust.since_ms = clock_now_ms();
    health->distrust.cas = WATERMARK_UNKNOWN;
    health->degraded = true;
}

static void record_reply(const struct reply *reply)
{
    ck_assert_msg(state.unanswered > 0, "a request or a phase has ended twice");
    state.unanswered--;
    state.has_reply = reply != NULL;
    text_clear(&state.reply_line);
    text_clear(&state.reply_value);
    if (!reply)
        return;
    text_append(&state.reply_line, reply->line);
    text_append(&state.reply_value, reply->value.bytes);
    state.reply =
        (struct reply){reply->kind, text_span(&state.reply_line), {text_span(&state.reply_value)}};
}

static void on_probed(void *argument, const struct reply *failure)
{
    record_reply(failure);
}

void fixture_probe(char name)
{
    state.unanswered++;
    cas_probe_start(&state.router, fixture.pool, fixture_server(name), NULL, on_probed, NULL);
    ASSERT_NO_REPLY();
}

static void on_reply(struct request *request, const struct reply *reply)
{
    record_reply(reply);
}

struct request *fixture_request(const char *command)
{
    ck_assert_uint_lt(state.request_count, MOST_REQUESTS);
    struct parsed_request *made = &state.requests[state.request_count++];
    made->request = (struct request){.command.key = KEY, .done = on_reply};
    if (command) {
        text_printf(&made->input, "%s\r\n", command);
        struct slice input = {text_span(&made->input)};
        ck_assert(parser_next(&(struct parser){0}, input, MIB, &made->parsed) == PARSE_COMMAND);
        ck_assert_msg(made->parsed.command.verb != VERB_NONE, "not a command: %s", command);
        made->request.command = made->parsed.command;
    }
    state.unanswered++;
    return &made->request;
}

struct operation *fixture_operation(enum operation_kind kind, const char *command)
{
    struct operation *operation = &state.operation;
    struct request *request = fixture_request(command);
    struct hashed_key key = placement_hash(fixture.pool->placement, request->command.key);
    block_release(operation->kept.value.block);
    operation_setup(operation, kind, fixture.view, fixture.pool, &key, request);
    ck_assert_uint_le(fixture.pool->history.most_sources, COUNT_OF(state.sources));
    operation->sources.servers = state.sources;
    operation_choose_replicas(operation);
    operation_find_sources(operation);
    if (operation_is_replicated(operation))
        operation->server_lock.server = operation_primary(operation);
    return operation;
}

void fixture_done(struct operation *operation, const struct reply *reply)
{
    record_reply(reply);
}

void fixture_run_until(const struct step *step, enum verb verb)
{
    while (state.unanswered && step->request.command.verb != verb)
        turn();
    ck_assert_msg(state.unanswered, "the phase has ended without sending %.*s",
                  SPAN_ARGUMENTS(verb_table[verb].name));
}

const struct reply *fixture_wait(void)
{
    while (state.unanswered)
        turn();
    return state.has_reply ? &state.reply : NULL;
}

int fixture_reply_kind(void)
{
    const struct reply *reply = fixture_wait();
    return reply ? (int)reply->kind : FIXTURE_NO_REPLY;
}

const char *fixture_reply_value(void)
{
    fixture_wait();
    return text_string(&state.reply_value);
}

/* Uses `get`, because `mg` would take the right to refresh a stale item. */
const char *fixture_items(void)
{
    struct text *items = &state.description;
    text_clear(items);
    for (const char *name = NAMES; *name; name++) {
        if (!memcached_of(*name)->pid)
            continue;
        struct span rest = span_of(fixture_ask(*name, "get key"));
        if (span_equal(rest, SPAN("END")))
            continue;
        span_take_line(&rest);
        struct span value = span_take_line(&rest);
        text_printf(items, "%s%c=%.*s", items->length ? " " : "", *name,
                    SPAN_ARGUMENTS(value.length == LARGE_VALUE_BYTES ? SPAN("large") : value));
    }
    return text_string(items);
}

const char *fixture_pending_deletes(void)
{
    uint64_t epoch = pool_epoch(fixture.pool);
    text_clear(&state.description);
    for (const char *name = NAMES; *name; name++) {
        struct server *server = find_server(*name);
        if (server && health_find_pending_delete(&server->health, KEY, epoch))
            text_printf(&state.description, "%c", *name);
    }
    return text_string(&state.description);
}

const char *fixture_live(const struct replica_set *replicas)
{
    text_clear(&state.description);
    for (size_t i = 0; i < replicas->live_count; i++) {
        for (const char *name = NAMES; *name; name++) {
            if (find_server(*name) == replicas->live[i])
                text_printf(&state.description, "%c", *name);
        }
    }
    return text_string(&state.description);
}

/* Makes a path for each server, and then deals the paths out again in the order that a ring of all
 * of them prefers for the key. A ring of fewer servers keeps that order. */
static void choose_paths(void)
{
    for (size_t i = 0; i < SERVER_COUNT; i++) {
        struct sockaddr_un *address = &state.servers[i].address;
        address->sun_family = AF_UNIX;
        snprintf(address->sun_path, sizeof address->sun_path, "%s/%zu", state.folder, i);
    }
    struct topology *topology = create_topology(NAMES, "");
    const struct placement *placement = topology->pools[0].placement;
    struct hashed_key key = placement_hash(placement, KEY);
    uint32_t order[SERVER_COUNT];
    ck_assert_uint_eq(placement_walk(placement, &key, SERVER_COUNT, order), SERVER_COUNT);
    for (size_t i = 0; i < SERVER_COUNT; i++)
        span_put(state.servers[i].address.sun_path,
                 span_of(placement->servers[order[i]]->address.host));
    topology_release(topology);
}

void fixture_setup(void)
{
    memset(&state, 0, sizeof state);
    fixture = (struct fixture){0};
    signal(SIGPIPE, SIG_IGN);
    log_capture(&state.log);
    const char *parent = getenv("TMPDIR");
    snprintf(state.folder, sizeof state.folder, "%s/ringway-XXXXXX", parent ? parent : "/tmp");
    ck_assert_msg(mkdtemp(state.folder), "cannot make %s; is TMPDIR too long?", state.folder);
    choose_paths();
    state.loop = loop_create();
    ck_assert_ptr_nonnull(state.loop);
    state.shared.routers = state.routers;
    state.shared.router_count = 1;
    key_locks_setup(&state.shared.key_locks);
    router_setup(&state.router, state.loop, &state.shared, 0);
}

static void teardown_proxy(void)
{
    router_teardown(&state.router);
    while (state.loop->deferred.first)
        turn();
    loop_destroy(state.loop);
    key_locks_teardown(&state.shared.key_locks);
    block_release(state.operation.kept.value.block);
    for (size_t i = 0; i < state.request_count; i++)
        text_free(&state.requests[i].input);
    log_capture(NULL);
}

void fixture_teardown(void)
{
    ck_assert_msg(state.unanswered == 0, "the test has not waited for its reply");
    teardown_proxy();
    for (const char *name = NAMES; *name; name++) {
        if (memcached_of(*name)->pid)
            fixture_kill(*name);
        unlink(path_of(*name));
    }
    ck_assert_int_eq(rmdir(state.folder), 0);
    text_free(&state.log);
    text_free(&state.reply_line);
    text_free(&state.reply_value);
    text_free(&state.answer);
    text_free(&state.description);
    /* LeakSanitizer reports only memory that nothing points to. */
    memset(&state, 0, sizeof state);
    fixture = (struct fixture){0};
}
