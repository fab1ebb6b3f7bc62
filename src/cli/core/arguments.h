/* Parses the command line and the RINGWAY_* environment variables. */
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
    /* The arguments that are not flags. */
    char **words;
    size_t word_count;
    /* Copies of the environment variables that hold lists. Values in `source` point into them. */
    char *copies[3];
    size_t copy_count;
};

/* Skips `argv[0]`. `accepts` is a set of ACCEPTS_* bits. If the usage is wrong, it prints why and
 * returns false. Call arguments_free either way. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv, unsigned accepts);
void arguments_free(struct arguments *arguments);
