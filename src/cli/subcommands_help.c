/* `ringway help` and --help print a subcommand's usage, flags and examples. */
#include <stdio.h>

#include "cli/core/print.h"
#include "cli/subcommands.h"

static void print_flag(const struct flag *flag)
{
    char letter[8] = "";
    char usage[64];
    if (flag->code < FLAG_SERVER)
        snprintf(letter, sizeof letter, "-%c,", flag->code);
    snprintf(usage, sizeof usage, "--%s %s", flag->name, flag->value ? flag->value : "");
    printf("  %-3s %-18s %s\n", letter, usage, flag->summary);
}

static void print_environment(unsigned accepts)
{
    if (!(accepts & (ACCEPTS_CONFIG | ACCEPTS_REMOTE)))
        return;
    puts("\nEnvironment (flags beat it, and it beats the file):\n"
         "  RINGWAY_CONFIG         for -c");
    if (accepts & ACCEPTS_CONFIG)
        puts("  RINGWAY_SERVERS        for --server, with commas");
    if (accepts & ACCEPTS_LISTEN)
        puts("  RINGWAY_LISTEN         for --listen, with commas");
    if (accepts & (ACCEPTS_ADMIN | ACCEPTS_REMOTE))
        puts("  RINGWAY_ADMIN          for --admin");
}

int help_print(const struct subcommand *subcommand)
{
    puts("Usage:");
    for (size_t i = 0; i < subcommand_count; i++) {
        if (subcommand == subcommands || subcommand == &subcommands[i])
            printf("  ringway %s\n      %s\n", subcommands[i].usage, subcommands[i].summary);
    }
    puts(subcommand == subcommands ? "\nFlags of the proxy:" : "\nFlags:");
    for (const struct flag *flag = flags; flag->name; flag++) {
        if (!flag->taken_by || (flag->taken_by & subcommand->accepts))
            print_flag(flag);
    }
    print_environment(subcommand->accepts);
    puts("\nExamples:");
    for (struct span rest = span_of(subcommand->examples); rest.length;) {
        struct span line = span_take_line(&rest);
        printf("  %.*s\n", SPAN_ARGUMENTS(line));
    }
    puts("\nExit status: 0 done, 1 failed, 2 wrong usage.");
    return STATUS_DONE;
}

int help_run(const struct arguments *arguments)
{
    if (arguments->word_count > 1)
        return print_error(STATUS_USAGE, "help takes one command");
    const struct subcommand *subcommand =
        arguments->word_count ? subcommand_find(arguments->words[0]) : subcommands;
    return subcommand ? help_print(subcommand) : STATUS_USAGE;
}
