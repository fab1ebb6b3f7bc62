/* The command line: words of the form NAME=VALUE. */
#ifndef RINGWAY_BENCH_OPTIONS_H
#define RINGWAY_BENCH_OPTIONS_H

#include "syntax.h"

enum { MAX_CLIENTS = 1000, MAX_KEYS_PER_GET = 1000 };

struct options {
    const struct syntax *syntax;
    unsigned port;
    unsigned clients;
    unsigned depth; /* open requests of each client */
    unsigned keys_per_get;
    unsigned value_bytes;
    unsigned set_percent;
    unsigned milliseconds;
    unsigned warm_up_ms; /* see main.c */
    unsigned fill;       /* store each key once, however long that takes */
    unsigned pid;        /* whose CPU time to report; the load's own if 0 */
    unsigned patience;   /* seconds of silence after which a request is unanswered */
};

/* Ends the program with status 2 if they are wrong. */
struct options options_parse(char **words);

#endif
