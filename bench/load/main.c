/* The benchmark's closed loop, against a port of 127.0.0.1.
 *
 *     bench-load port=N [NAME=VALUE]... <KEYS
 *
 * The options are in options.h. A run with fill=1 must have stored the same keys first, because a
 * miss is a fault like any other. It prints one line of JSON, or else ends at the first fault.
 *
 * With warm_up_ms it first runs that long and prints a line for that too. After each of the two
 * lines it waits, connections open, for a byte on stdin, so that the caller can observe the second
 * run alone. The keys then end with a NUL. */
#include <err.h>
#include <errno.h>
#include <sys/epoll.h>
#include <time.h>

#include "client.h"
#include "options.h"
#include "random.h"

struct run {
    struct options options;
    struct items items;
    int epoll_fd;
    uint64_t random, end_ns, begun;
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

static void add_request(struct run *run, struct dialogue *dialogue)
{
    const struct options *options = &run->options;
    if (options->fill) {
        options->syntax->set(dialogue, &run->items.all[run->begun]);
    } else if (random_below(&run->random, 100) < options->set_percent) {
        options->syntax->set(dialogue, any_item(run));
    } else {
        const struct item *items[MAX_KEYS_PER_GET];
        for (unsigned i = 0; i < options->keys_per_get; i++)
            items[i] = any_item(run);
        options->syntax->get(dialogue, items, options->keys_per_get);
    }
    run->begun++;
}

static bool goes_on(const struct run *run, uint64_t now_ns)
{
    return run->options.fill ? run->begun < run->items.count : now_ns < run->end_ns;
}

static void watch(struct run *run, struct client *client, int operation)
{
    struct epoll_event event = {EPOLLIN | (client->awaits_room ? EPOLLOUT : 0), {.ptr = client}};
    if (epoll_ctl(run->epoll_fd, operation, client->fd, &event) < 0)
        err(1, "epoll_ctl");
}

static void top_up(struct run *run, struct client *client, uint64_t now_ns)
{
    while (client->open < run->options.depth && goes_on(run, now_ns)) {
        add_request(run, &client->dialogue);
        client_begin(client, now_ns);
    }
    bool awaits_room = !client_send(client);
    if (awaits_room != client->awaits_room) {
        client->awaits_room = awaits_room;
        watch(run, client, EPOLL_CTL_MOD);
    }
}

static void take_turn(struct run *run)
{
    struct epoll_event events[MAX_CLIENTS];
    int count = epoll_wait(run->epoll_fd, events, MAX_CLIENTS, (int)run->options.patience * 1000);
    if (count < 0 && errno != EINTR)
        err(1, "epoll_wait");
    if (count == 0)
        errx(1, "requests left unanswered: %ju", (uintmax_t)(run->begun - run->latency.count));
    for (int i = 0; i < count; i++) {
        struct client *client = events[i].data.ptr;
        if (events[i].events != EPOLLOUT)
            client_receive(client);
        uint64_t now_ns = read_ns(CLOCK_MONOTONIC);
        client_settle(client, now_ns, &run->latency);
        top_up(run, client, now_ns);
    }
}

static void prepare(struct run *run)
{
    const struct options *options = &run->options;
    run->items = items_read(stdin, options->value_bytes);
    if (options->syntax->shows_cas)
        items_learn_cas(&run->items, client_connect(options->port, options->patience));
    run->random = read_ns(CLOCK_MONOTONIC);
    run->epoll_fd = epoll_create1(0);
    if (run->epoll_fd < 0)
        err(1, "epoll_create1");
    for (unsigned i = 0; i < options->clients; i++) {
        run->clients[i].fd = client_connect(options->port, options->patience);
        watch(run, &run->clients[i], EPOLL_CTL_ADD);
    }
}

static void measure(struct run *run, unsigned milliseconds)
{
    clockid_t cpu_clock;
    errno = clock_getcpuclockid((pid_t)run->options.pid, &cpu_clock);
    if (errno)
        err(1, "process %u", run->options.pid);
    uint64_t cpu_start_ns = read_ns(cpu_clock);
    uint64_t start_ns = read_ns(CLOCK_MONOTONIC);
    run->end_ns = start_ns + milliseconds * UINT64_C(1000000);
    for (unsigned i = 0; i < run->options.clients; i++)
        top_up(run, &run->clients[i], start_ns);
    while (run->latency.count < run->begun)
        take_turn(run);
    double seconds = (double)(read_ns(CLOCK_MONOTONIC) - start_ns) / 1e9;
    double cpu_seconds = (double)(read_ns(cpu_clock) - cpu_start_ns) / 1e9;
    printf("{\"requests\": %ju, \"seconds\": %.6f, \"cpu_seconds\": %.6f, \"p50_us\": %.2f, "
           "\"p99_us\": %.2f}\n",
           (uintmax_t)run->begun, seconds, cpu_seconds, latency_us(&run->latency, 0.5),
           latency_us(&run->latency, 0.99));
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
        run.begun = 0;
        memset(&run.latency, 0, sizeof run.latency);
    }
    measure(&run, run.options.milliseconds);
    if (run.options.warm_up_ms)
        await_caller();
    return 0;
}
