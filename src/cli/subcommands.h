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

/* The first entry is the proxy itself, which runs when no subcommand is named. */
extern const struct subcommand subcommands[];
extern const size_t subcommand_count;

/* Prints an error and returns NULL if no subcommand has this name. */
const struct subcommand *subcommand_find(const char *name);

/* Prints a subcommand's help, and returns the exit status. The help for the proxy also lists the
 * other subcommands. */
int help_print(const struct subcommand *subcommand);

int help_run(const struct arguments *arguments);
