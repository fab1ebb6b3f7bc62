/* A file for each subcommand. Each returns the exit status. */
#pragma once

#include "cli/arguments.h"

struct subcommand {
    const char *name;
    int (*run)(const struct arguments *arguments);
    unsigned accepts;
    const char *usage;
    const char *summary;
    /* Lines of shell, with comments. */
    const char *examples;
};

/* The first is what runs when no name is given. */
extern const struct subcommand subcommands[];
extern const size_t subcommand_count;

/* NULL, after saying so, if there is none of that name. */
const struct subcommand *subcommand_find(const char *name);

/* The help for the first subcommand lists the others too. */
int help_print(const struct subcommand *subcommand);

int check_run(const struct arguments *arguments);
int detect_run(const struct arguments *arguments);
int help_run(const struct arguments *arguments);
int import_run(const struct arguments *arguments);
int locate_run(const struct arguments *arguments);
int plan_run(const struct arguments *arguments);
int proxy_run(const struct arguments *arguments);
int reloading_run(const struct arguments *arguments);
int shares_run(const struct arguments *arguments);
int status_run(const struct arguments *arguments);
int top_run(const struct arguments *arguments);
