/* The command line and the environment. */
#pragma once

#include "cli/core/flags.h"
#include "config/core/config.h"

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
