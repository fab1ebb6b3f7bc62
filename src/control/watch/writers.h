/* Tells whether a program has a file open for writing, and hints when the file was touched. */
#pragma once

#include <limits.h>

#include "base/event/loop.h"

/* One inotify watch, and whether it has reported a write and no close since. */
struct writers_watch {
    int id;
    bool writing;
};

struct writers {
    struct loop *loop;
    void (*on_touch)(struct writers *writers);
    bool listening;
    struct event inotify;
    /* The watch on the file also sees writes through another hard link or a bind mount. */
    struct writers_watch file;
    /* The watch on the directory sees the first writes to a file that has just been created. */
    struct writers_watch directory;
    char name[NAME_MAX + 1];
};

/* Watches the file that `path` leads to now. Call it repeatedly, since the path can come to lead to
 * another file. Does nothing where inotify is unavailable. `loop` and `on_touch` must be set. */
void writers_follow(struct writers *writers, const char *path);
void writers_stop(struct writers *writers);

/* Whether a program has the file open for writing. False also if there is no way to know. */
bool writers_present(const struct writers *writers, const char *path);
