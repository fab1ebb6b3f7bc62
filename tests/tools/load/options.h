/* The command line: words of the form NAME=VALUE. */
#ifndef RINGWAY_LOAD_OPTIONS_H
#define RINGWAY_LOAD_OPTIONS_H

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
    unsigned vary;         /* value_bytes and keys_per_get are maxima; flags differ by key */
    unsigned fill;         /* first store each key once, however long that takes */
    unsigned milliseconds; /* how long to run after any fill; may be 0 */
    unsigned until_eof;    /* run until stdin closes, instead of for `milliseconds` */
    unsigned warm_up_ms;   /* see main.c */
    unsigned pid;          /* whose CPU time to report; the load's own if 0 */
    unsigned patience;     /* seconds of silence after which a request is unanswered */
    bool counts_faults;    /* on_fault=count, not on_fault=stop */
};

/* Ends the program with status 2 if the words are wrong. */
struct options options_parse(char **words);

#endif
