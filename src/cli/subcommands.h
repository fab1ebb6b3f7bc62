/* The table of subcommands, and the help that is printed from it. */
#pragma once

#include "cli/core/arguments.h"

struct subcommand {
    const char *name;
    int (*run)(const struct arguments *arguments); /* returns the exit status */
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

int help_run(const struct arguments *arguments);
