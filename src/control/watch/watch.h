/* Reads the configuration file, and reports new content once it has settled, which means that it
 * has stopped changing.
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

    /* The content that was last handed out, whether or not it was a valid configuration. */
    struct text known;
    bool failure_reported;

    /* While the file differs from `known`: the file's new content, or the fact that it cannot be
     * read. */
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

/* Reads the file at once, whether or not it has settled. The watch will not report this content, or
 * this failure to read, as a change. `bytes` are valid until control returns to the loop. */
bool watch_read(struct watch *watch, struct span *bytes, struct problems *problems);
