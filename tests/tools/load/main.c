/* The load generator of the tests and the benchmark: a closed loop against a port of 127.0.0.1,
 * which checks every byte of every reply. It prints its result as one line of JSON.
 *
 *     load port=N [NAME=VALUE]... <KEYS
 *
 * The options are in options.h. With on_fault=stop, the default, the first fault ends the program
 * with status 1. A miss is a fault too, so the keys must have been stored with fill=1. With
 * on_fault=count the run goes on, and the JSON also counts hits, misses and each kind of fault.
 *
 * With warm_up_ms it first runs that long and prints a line for that run too. After each of the two
 * lines it waits, connections open, for a byte on stdin, so that the caller can observe the second
 * run alone.
 *
 * With warm_up_ms or until_eof stdin stays open, so the keys must end with a NUL. */
#include <err.h>
#include <errno.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "client.h"
#include "options.h"
#include "random.h"

struct run {
    struct options options;
    struct items items;
    int epoll_fd;
    bool filling;
    uint64_t random, end_ns;
    uint64_t begun;     /* requests; `latency` counts those that were answered */
    uint64_t abandoned; /* requests that were open when their connection ended */
    struct outcomes outcomes;
    struct client clients[MAX_CLIENTS];
    struct latency latency;
};

static uint64_t read_ns(clockid_t clock)
{
    struct timespec time;
    if (clock_gettime(clock, &time) < 0)
        err(1, "reading a clock");
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static const struct item *any_item(struct run *run)
{
    return &run->items.all[random_below(&run->random, (uint32_t)run->items.count)];
}

/* With `vary`, half of the gets have one key, and the others have up to `keys_per_get`. */
static unsigned choose_key_count(struct run *run)
{
    if (!run->options.vary)
        return run->options.keys_per_get;
    if (random_below(&run->random, 2))
        return 1;
    return 1 + random_below(&run->random, run->options.keys_per_get);
}

static void add_request(struct run *run, struct dialogue *dialogue)
{
    const struct options *options = &run->options;
    if (run->filling) {
        options->syntax->set(dialogue, &run->items.all[run->begun]);
    } else if (random_below(&run->random, 100) < options->set_percent) {
        options->syntax->set(dialogue, any_item(run));
    } else {
        const struct item *items[MAX_KEYS_PER_GET];
        unsigned count = choose_key_count(run);
        for (unsigned i = 0; i < count; i++)
            items[i] = any_item(run);
        options->syntax->get(dialogue, items, count);
    }
    run->begun++;
}

static bool goes_on(const struct run *run, uint64_t now_ns)
{
    return run->filling ? run->begun < run->items.count : now_ns < run->end_ns;
}

static void watch(struct run *run, struct client *client, int operation)
{
    struct epoll_event event = {EPOLLIN | (client->awaits_room ? EPOLLOUT : 0), {.ptr = client}};
    if (epoll_ctl(run->epoll_fd, operation, client->fd, &event) < 0)
        err(1, "epoll_ctl");
}

/* take_turn recognises this event by its having no client. */
static void watch_for_eof(struct run *run)
{
    struct epoll_event event = {EPOLLHUP | EPOLLONESHOT, {.ptr = NULL}};
    if (epoll_ctl(run->epoll_fd, EPOLL_CTL_ADD, STDIN_FILENO, &event) < 0)
        err(1, "until_eof needs a pipe as stdin");
}

static void top_up(struct run *run, struct client *client, uint64_t now_ns)
{
    while (client->fd >= 0 && client->open < run->options.depth && goes_on(run, now_ns)) {
        add_request(run, &client->dialogue);
        client_begin(client, now_ns);
    }
    bool awaits_room = client->fd >= 0 && !client_send(client);
    if (client->fd < 0) {
        run->abandoned += client->open;
        client->open = 0;
    } else if (awaits_room != client->awaits_room) {
        client->awaits_room = awaits_room;
        watch(run, client, EPOLL_CTL_MOD);
    }
}

static uint64_t unanswered(const struct run *run)
{
    return run->begun - run->latency.count;
}

/* Returns false if nothing has happened for `patience` seconds. */
static bool take_turn(struct run *run)
{
    struct epoll_event events[MAX_CLIENTS];
    int count = epoll_wait(run->epoll_fd, events, MAX_CLIENTS, (int)run->options.patience * 1000);
    if (count < 0 && errno != EINTR)
        err(1, "epoll_wait");
    for (int i = 0; i < count; i++) {
        struct client *client = events[i].data.ptr;
        if (!client) {
            run->end_ns = 0;
            continue;
        }
        if (events[i].events != EPOLLOUT)
            client_receive(client);
        uint64_t now_ns = read_ns(CLOCK_MONOTONIC);
        client_settle(client, now_ns, &run->latency);
        top_up(run, client, now_ns);
    }
    return count != 0;
}

/* Sends requests while goes_on holds, then waits for their replies. Returns false if it gave up. */
static bool run_phase(struct run *run)
{
    uint64_t now_ns = read_ns(CLOCK_MONOTONIC);
    for (unsigned i = 0; i < run->options.clients; i++)
        top_up(run, &run->clients[i], now_ns);
    while (unanswered(run) > run->abandoned) {
        if (take_turn(run))
            continue;
        if (!run->options.counts_faults)
            errx(1, "requests left unanswered: %ju", (uintmax_t)unanswered(run));
        return false;
    }
    return true;
}

static void generate(struct run *run, unsigned milliseconds)
{
    if (run->filling && !run_phase(run))
        return;
    run->filling = false;
    run->end_ns = read_ns(CLOCK_MONOTONIC) + milliseconds * UINT64_C(1000000);
    if (run->options.until_eof) {
        run->end_ns = UINT64_MAX;
        watch_for_eof(run);
    }
    run_phase(run);
}

static void prepare(struct run *run)
{
    const struct options *options = &run->options;
    run->items = items_read(stdin, options->value_bytes);
    if (options->vary)
        items_vary(&run->items);
    run->filling = options->fill;
    if (options->syntax->shows_cas)
        items_learn_cas(&run->items, client_connect(options->port, options->patience));
    run->random = read_ns(CLOCK_MONOTONIC);
    run->epoll_fd = epoll_create1(0);
    if (run->epoll_fd < 0)
        err(1, "epoll_create1");
    for (unsigned i = 0; i < options->clients; i++) {
        run->clients[i].fd = client_connect(options->port, options->patience);
        run->clients[i].outcomes = options->counts_faults ? &run->outcomes : NULL;
        watch(run, &run->clients[i], EPOLL_CTL_ADD);
    }
}

static void print_outcomes(const struct run *run)
{
    const struct outcomes *outcomes = &run->outcomes;
    printf(", \"hits\": %ju, \"misses\": %ju, \"errors\": %ju, \"wrong\": %ju, \"closed\": %ju, "
           "\"unanswered\": %ju",
           (uintmax_t)outcomes->hits, (uintmax_t)outcomes->misses, (uintmax_t)outcomes->errors,
           (uintmax_t)outcomes->wrong, (uintmax_t)outcomes->closed, (uintmax_t)unanswered(run));
}

static void measure(struct run *run, unsigned milliseconds)
{
    clockid_t cpu_clock;
    errno = clock_getcpuclockid((pid_t)run->options.pid, &cpu_clock);
    if (errno)
        err(1, "process %u", run->options.pid);
    uint64_t cpu_start_ns = read_ns(cpu_clock);
    uint64_t start_ns = read_ns(CLOCK_MONOTONIC);
    generate(run, milliseconds);
    double seconds = (double)(read_ns(CLOCK_MONOTONIC) - start_ns) / 1e9;
    double cpu_seconds = (double)(read_ns(cpu_clock) - cpu_start_ns) / 1e9;
    printf("{\"requests\": %ju, \"seconds\": %.6f, \"cpu_seconds\": %.6f, \"p50_us\": %.2f, "
           "\"p99_us\": %.2f",
           (uintmax_t)run->latency.count, seconds, cpu_seconds, latency_us(&run->latency, 0.5),
           latency_us(&run->latency, 0.99));
    if (run->options.counts_faults)
        print_outcomes(run);
    puts("}");
}

static void await_caller(void)
{
    fflush(stdout);
    getchar();
}

int main(int argc, char **argv)
{
    static struct run run;
    run.options = options_parse(argv + 1);
    prepare(&run);
    if (run.options.warm_up_ms) {
        measure(&run, run.options.warm_up_ms);
        await_caller();
        run.begun = run.abandoned = 0;
        run.outcomes = (struct outcomes){0};
        memset(&run.latency, 0, sizeof run.latency);
    }
    measure(&run, run.options.milliseconds);
    if (run.options.warm_up_ms)
        await_caller();
    return 0;
}
