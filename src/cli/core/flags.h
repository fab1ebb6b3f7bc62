/* The flags. Parsing and --help both come from this table. */
#pragma once

#include <stddef.h>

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
    ACCEPTS_REMOTE = 1 << 8, /* -c, --admin, --control and --token-file, for a running proxy */
    ACCEPTS_CONNECT = 1 << 9,
    ACCEPTS_READY = 1 << 10,
    ACCEPTS_FRAMES = 1 << 11, /* --interval and --count */
};

/* A flag that has a letter has that for its code. */
enum {
    FLAG_SERVER = 256,
    FLAG_LISTEN,
    FLAG_ADMIN,
    FLAG_CONTROL,
    FLAG_TOKEN_FILE,
    FLAG_POOL,
    FLAG_CONNECT,
    FLAG_READY,
    FLAG_INTERVAL,
    FLAG_COUNT,
    FLAG_JSON,
    FLAG_SVG,
};

enum { FLAGS_MAX = 32 };

struct flag {
    const char *name;
    int code;
    const char *value; /* what --help calls it; NULL if it takes none */
    unsigned taken_by; /* a subcommand that accepts any of these takes it; 0: all do */
    const char *summary;
};

/* It ends with a row that has no name. */
extern const struct flag flags[];

/* NULL if there is none. */
const struct flag *flag_find(int code);
