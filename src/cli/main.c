#include <errno.h>
#include <stdio.h>

#include "cli/subcommands.h"
#include "config/suggest.h"
#include "daemon/daemon.h"

static int proxy_run(const struct arguments *arguments)
{
    return daemon_run(&arguments->source, arguments->control) ? STATUS_DONE : STATUS_FAILED;
}

/* The first is what runs when no name is given. */
static const struct subcommand {
    const char *name;
    int (*run)(const struct arguments *arguments);
    unsigned accepts;
    const char *usage;
    const char *summary;
} subcommands[] = {
    {"", proxy_run, ACCEPTS_CONFIG | ACCEPTS_LISTEN | ACCEPTS_ADMIN | ACCEPTS_CONTROL,
     "-c FILE | --server ADDRESS... [--listen ADDRESS]",
     "Run the proxy in the foreground. Saving the file or SIGHUP reloads it; SIGTERM drains."},
    {"check", check_run, ACCEPTS_CONFIG | ACCEPTS_LISTEN, "check -c FILE",
     "Report every error in the file."},
    {"locate", locate_run, ACCEPTS_CONFIG | ACCEPTS_POOL | ACCEPTS_WORDS,
     "locate -c FILE [--pool NAME] [KEY...]",
     "Print the server of each key. Without keys, read one from each line of stdin."},
    {"ring", shares_run, ACCEPTS_CONFIG | ACCEPTS_JSON | ACCEPTS_SVG, "ring -c FILE [--json]",
     "Print each server's share of the ring, and the ring's fingerprint."},
    {"plan", plan_run, ACCEPTS_WORDS | ACCEPTS_JSON | ACCEPTS_SVG, "plan OLD NEW [--json]",
     "Print what going from one file to the other would move, and from whom to whom."},
    {"import", import_run, ACCEPTS_WORDS, "import FILE.yml",
     "Print the INI file that places keys as this twemproxy file does."},
    {"detect", detect_run, ACCEPTS_CONFIG | ACCEPTS_POOL | ACCEPTS_JSON,
     "detect -c FILE [--pool NAME] [--json]",
     "Sample the keys on the servers, and rank the dialects and hashes by what each would find."},
};

static int print_help(const struct subcommand *asked)
{
    puts("Usage:");
    for (size_t i = 0; i < COUNT_OF(subcommands); i++) {
        if (asked == subcommands || asked == &subcommands[i])
            printf("  ringway %s\n      %s\n", subcommands[i].usage, subcommands[i].summary);
    }
    puts("\nRINGWAY_CONFIG, RINGWAY_SERVERS and RINGWAY_LISTEN stand for -c, --server and --listen."
         "\nFlags beat the environment, which beats the file."
         "\nExit status: 0 done, 1 failed, 2 wrong usage.");
    return STATUS_DONE;
}

static const struct subcommand *find_subcommand(const char *name)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 1; i < COUNT_OF(subcommands); i++) {
        if (strcmp(subcommands[i].name, name) == 0)
            return &subcommands[i];
        suggestion_offer(&suggestion, subcommands[i].name);
    }
    suggestion_offer(&suggestion, "--help");
    suggestion_offer(&suggestion, "--version");
    arguments_complain(STATUS_USAGE, "unknown command \"%s\"%s", name,
                       strpbrk(name, "./") ? "; a file goes after -c"
                                           : suggestion_hint(&suggestion));
    return NULL;
}

static int run(const struct subcommand *subcommand, const struct arguments *arguments)
{
    if (arguments->help)
        return print_help(subcommand);
    if (arguments->version) {
        puts("ringway " RINGWAY_VERSION);
        return STATUS_DONE;
    }
    return subcommand->run(arguments);
}

int main(int argc, char **argv)
{
    bool named = argc > 1 && argv[1][0] != '-';
    const struct subcommand *subcommand = named ? find_subcommand(argv[1]) : subcommands;
    if (!subcommand)
        return STATUS_USAGE;
    struct arguments arguments;
    int status = arguments_parse(&arguments, argc - named, argv + named, subcommand->accepts)
                     ? run(subcommand, &arguments)
                     : STATUS_USAGE;
    arguments_free(&arguments);
    if (fflush(stdout) != 0 || ferror(stdout))
        return arguments_complain(STATUS_FAILED, "cannot write the output: %s", strerror(errno));
    return status;
}
