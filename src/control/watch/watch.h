/* Reads the configuration file, and notices when it has other content that has settled.
 *
 * Only content counts: the file is read by its path several times a second, so links, timestamps
 * and the kind of file system make no difference. inotify only brings the next reading forward.
 */
#pragma once

#include "config/core/problems.h"
#include "control/watch/writers.h"

struct watch {
    const char *path;
    /* Returns false to be offered the bytes again later. */
    bool (*on_change)(struct watch *watch, struct span bytes);
    /* False for a pipe or an inherited descriptor, which is read once. */
    bool rereadable;
    bool enabled;
    struct event timer;
    uint64_t next_look_ms;
    struct writers writers;

    /* What was last handed out, whether it was then accepted or not. */
    struct text known;
    bool failure_reported;

    /* While the file differs from that: what it holds, or that it cannot be read. */
    bool settling;
    struct text candidate;
    bool candidate_readable;
    uint64_t changed_ms;
    uint64_t busy_ms; /* the last sign of a writer */
};

/* `path` may be NULL. The watch starts disabled. */
void watch_setup(struct watch *watch, const char *path,
                 bool (*on_change)(struct watch *watch, struct span bytes));
void watch_teardown(struct watch *watch);

void watch_enable(struct watch *watch, struct loop *loop, bool enabled);

/* Reads the file at once, settled or not; that content, or that failure, is then no change.
 * `bytes` are valid until the loop goes on. */
bool watch_read(struct watch *watch, struct span *bytes, struct problems *problems);
