#include "cli/import/import.h"

#include <stdio.h>

#include "cli/core/print.h"
#include "cli/import/twemproxy_file.h"
#include "config/core/file.h"

int import_run(const struct arguments *arguments)
{
    if (arguments->word_count != 1 || !arguments->words[0][0])
        return print_error(STATUS_USAGE, "import takes the name of one twemproxy file");
    struct problems problems = {0};
    struct draft draft = {.path = arguments->words[0], .problems = &problems};
    struct text bytes = {0};
    if (file_read(draft.path, &bytes, &problems))
        twemproxy_read(text_span(&bytes), &draft);
    fputs(text_string(&problems.lines), stderr);
    int status = problems.errors ? STATUS_FAILED : STATUS_DONE;
    if (status == STATUS_DONE)
        printf("; Imported from twemproxy. Server names and weights place the keys.\n%s",
               text_string(&draft.text));
    text_free(&bytes);
    draft_free(&draft);
    problems_free(&problems);
    return status;
}
