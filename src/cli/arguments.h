/* The command line and the environment. */
#pragma once

#include "cli/flags.h"
#include "topology/topology.h"

enum { STATUS_DONE = 0, STATUS_FAILED = 1, STATUS_USAGE = 2 };

struct arguments {
    struct config_source source;
    const char *pool;       /* NULL unless given */
    const char *control;    /* NULL unless given */
    const char *token_file; /* NULL unless given */
    uint64_t interval_ms;   /* 0 unless given */
    uint64_t count;         /* 0 unless given */
    bool connect;
    bool ready;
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

/* Calls secrets_read, and prints its problems. */
bool arguments_read_secrets(const struct topology *topology, bool lenient);
