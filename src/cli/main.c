#include <errno.h>
#include <stdio.h>

#include "cli/core/print.h"
#include "cli/subcommands.h"

static int run(const struct subcommand *subcommand, const struct arguments *arguments)
{
    if (arguments->help)
        return help_print(subcommand);
    if (arguments->version) {
        puts("ringway " RINGWAY_VERSION);
        return STATUS_DONE;
    }
    return subcommand->run(arguments);
}

int main(int argc, char **argv)
{
    bool named = argc > 1 && argv[1][0] != '-';
    const struct subcommand *subcommand = named ? subcommand_find(argv[1]) : subcommands;
    if (!subcommand)
        return STATUS_USAGE;
    struct arguments arguments;
    int status = arguments_parse(&arguments, argc - named, argv + named, subcommand->accepts)
                     ? run(subcommand, &arguments)
                     : STATUS_USAGE;
    arguments_free(&arguments);
    if (fflush(stdout) != 0 || ferror(stdout))
        return print_error(STATUS_FAILED, "cannot write the output: %s", strerror(errno));
    return status;
}
