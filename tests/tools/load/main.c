/* A closed loop of gets, multi-gets and sets against a port of 127.0.0.1, with every reply checked.
 *
 *     load port=N [NAME=N]...
 *
 * It runs for `seconds`, or else until stdin closes, and prints one line of JSON. `fill=1` first
 * stores every key. A request that is open after `patience` seconds of silence is unanswered. */
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "session.h"

enum { MAX_CONNECTIONS = 1000, POLL_MS = 50 };
#define UNTIL_STDIN_CLOSES UINT_MAX

struct run {
    struct workload workload;
    unsigned port;
    unsigned connections;
    unsigned seconds;
    unsigned patience_seconds;
    unsigned fill;
    struct session *sessions[MAX_CONNECTIONS];
    bool stdin_closed;
};

static bool parse_argument(struct run *run, const char *argument)
{
    const struct {
        const char *prefix;
        unsigned *field;
        unsigned least;
        unsigned most;
    } options[] = {
        {"port=", &run->port, 1, UINT16_MAX},
        {"connections=", &run->connections, 1, MAX_CONNECTIONS},
        {"seconds=", &run->seconds, 0, 86400},
        {"patience=", &run->patience_seconds, 1, 86400},
        {"fill=", &run->fill, 0, 1},
        {"depth=", &run->workload.depth, 1, 1000},
        {"keys=", &run->workload.keys, 1, 100000000},
        {"keys_per_get=", &run->workload.keys_per_get, 1, MAX_KEYS_PER_GET},
        {"value_bytes=", &run->workload.value_bytes, 1, 1000000},
        {"set_percent=", &run->workload.set_percent, 0, 100},
    };
    for (size_t i = 0; i < sizeof options / sizeof *options; i++) {
        size_t length = strlen(options[i].prefix);
        if (strncmp(argument, options[i].prefix, length) != 0)
            continue;
        char *end = NULL;
        unsigned long number = strtoul(argument + length, &end, 10);
        *options[i].field = (unsigned)number;
        if (end > argument + length && !*end && number >= options[i].least &&
            number <= options[i].most)
            return true;
        fprintf(stderr, "load: %s takes %u to %u\n", options[i].prefix, options[i].least,
                options[i].most);
        return false;
    }
    fprintf(stderr, "load: unknown argument %s\n", argument);
    return false;
}

static double now_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Writes, waits and reads once. Returns whether any session had a request open. */
static bool take_turn(struct run *run)
{
    struct pollfd waits[MAX_CONNECTIONS + 1];
    bool busy = false;
    for (unsigned i = 0; i < run->connections; i++) {
        short events = session_write(run->sessions[i]) ? POLLIN | POLLOUT : POLLIN;
        waits[i] = (struct pollfd){.fd = session_fd(run->sessions[i]), .events = events};
        busy |= waits[i].fd >= 0 && session_open_requests(run->sessions[i]) > 0;
    }
    bool watch_stdin = run->seconds == UNTIL_STDIN_CLOSES && !run->stdin_closed;
    struct pollfd *input = &waits[run->connections];
    *input = (struct pollfd){.fd = watch_stdin ? STDIN_FILENO : -1, .events = POLLIN};
    if (!busy || poll(waits, run->connections + 1, POLL_MS) <= 0)
        return busy;
    for (unsigned i = 0; i < run->connections; i++) {
        if (waits[i].revents & ~POLLOUT)
            session_read(run->sessions[i]);
    }
    if (input->revents)
        run->stdin_closed = read(STDIN_FILENO, &(char){0}, 1) <= 0;
    return true;
}

/* Until no request is open, or none has been answered for too long. */
static void run_phase(struct run *run)
{
    struct workload *workload = &run->workload;
    double started = now_seconds();
    double progressed = started;
    for (uint64_t answered = workload->requests; take_turn(run); answered = workload->requests) {
        double now = now_seconds();
        if (workload->requests != answered)
            progressed = now;
        else if (now - progressed > run->patience_seconds)
            return;
        if (workload->phase == PHASE_MIX && (run->stdin_closed || now - started >= run->seconds))
            workload->phase = PHASE_DRAIN;
    }
}

static void measure(struct run *run)
{
    struct workload *workload = &run->workload;
    workload->phase = PHASE_FILL;
    if (run->fill)
        run_phase(run);
    workload->phase = PHASE_MIX;
    if (run->seconds)
        run_phase(run);
    uint64_t unanswered = 0;
    for (unsigned i = 0; i < run->connections; i++)
        unanswered += session_open_requests(run->sessions[i]);
    printf("{\"requests\": %" PRIu64 ", \"hits\": %" PRIu64 ", \"misses\": %" PRIu64
           ", \"errors\": %" PRIu64 ", \"wrong\": %" PRIu64 ", \"closed\": %" PRIu64
           ", \"unanswered\": %" PRIu64 "}\n",
           workload->requests, workload->hits, workload->misses, workload->errors, workload->wrong,
           workload->closed, unanswered);
}

int main(int argc, char **argv)
{
    struct run run = {
        .workload =
            {.depth = 8, .keys = 2000, .keys_per_get = 10, .value_bytes = 300, .set_percent = 20},
        .connections = 8,
        .seconds = UNTIL_STDIN_CLOSES,
        .patience_seconds = 15,
    };
    for (int i = 1; i < argc; i++) {
        if (!parse_argument(&run, argv[i]))
            return 2;
    }
    if (!run.port) {
        fputs("usage: load port=N [NAME=N]...\n", stderr);
        return 2;
    }
    unsigned connected = 0;
    while (connected < run.connections &&
           (run.sessions[connected] = session_create(&run.workload, (uint16_t)run.port)))
        connected++;
    if (connected == run.connections)
        measure(&run);
    else
        perror("load: cannot connect");
    for (unsigned i = 0; i < connected; i++)
        session_destroy(run.sessions[i]);
    return connected == run.connections ? 0 : 1;
}
