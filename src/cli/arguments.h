/* The command line and the environment. */
#pragma once

#include "topology/topology.h"

enum { STATUS_DONE = 0, STATUS_FAILED = 1, STATUS_USAGE = 2 };

/* What a subcommand can be given. */
enum accepts {
    ACCEPTS_CONFIG = 1 << 0, /* -c and --server; one of them is needed */
    ACCEPTS_LISTEN = 1 << 1,
    ACCEPTS_JSON = 1 << 2,
    ACCEPTS_WORDS = 1 << 3,
    ACCEPTS_POOL = 1 << 4,
    ACCEPTS_ADMIN = 1 << 5,
    ACCEPTS_CONTROL = 1 << 6,
    ACCEPTS_SVG = 1 << 7,
};

struct arguments {
    struct config_source source;
    const char *pool;    /* NULL unless given */
    const char *control; /* NULL unless given */
    bool json;
    bool svg;
    bool help;
    bool version;
    /* What follows the flags. */
    char **words;
    size_t word_count;
    /* The pieces of environment variables point in here. */
    char *copies[3];
    size_t copy_count;
};

/* `argv[0]` is passed over. False, after saying why, if the usage is wrong. The arguments must be
 * freed either way. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv, unsigned accepts);
void arguments_free(struct arguments *arguments);

/* Prints "ringway: ..." on stderr, escaped. Returns `status`. */
int arguments_complain(int status, const char *format, ...) PRINTF_LIKE(2);

/* Loads the configuration and builds its rings, resolving nothing. Problems go to stderr, and NULL
 * means that one was an error. */
struct topology *arguments_load_topology(const struct config_source *source);

/* Says of each pool with `discover` that it is left out. Returns whether there is none. */
bool arguments_check_rings(const struct topology *topology);

/* The pool that --pool names. NULL, after saying so, if there is no such pool. */
const struct pool *arguments_find_pool(const struct arguments *arguments,
                                       const struct topology *topology);
