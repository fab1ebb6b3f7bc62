/* The table of command-line flags. Parsing and --help both use it. */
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

/* Codes for the flags that have no short form. The code of any other flag is its letter. */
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
    const char *value; /* the name of its value in --help; NULL if it takes no value */
    unsigned taken_by; /* a subcommand needs one of these ACCEPTS_* bits; 0: none */
    const char *summary;
};

/* The last row has no name. */
extern const struct flag flags[];

/* Returns NULL if no flag has this code. */
const struct flag *flag_find(int code);
