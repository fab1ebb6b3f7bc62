#include "protocol/core/command.h"

#include "base/core/macros.h"
#include "unit.h"

/* `level` is how many of the three questions in command.h have the answer yes. */
static const struct {
    enum verb verb;
    const char *options;
    int level;
} writes[] = {
    {VERB_GET, "", 0},         {VERB_GETS, "", 0},     {VERB_ME, "", 0},
    {VERB_MG, " v c t", 0},    {VERB_MG, " R30 v", 1}, {VERB_GAT, "", 2},
    {VERB_GATS, "", 2},        {VERB_MG, " T30 v", 2}, {VERB_MG, " N30 v", 3},
    {VERB_TOUCH, "", 3},       {VERB_SET, "", 3},      {VERB_ADD, "", 3},
    {VERB_INCR, "", 3},        {VERB_DELETE, "", 3},   {VERB_MS, " T30", 3},
    {VERB_MD, " I", 3},        {VERB_MG, " C7 v", 0},  {VERB_MG, " C7 T30 v", 2},
    {VERB_MG, " C7 N30 v", 3}, {VERB_MD, " x", 3},
};

TEST_EACH(each_kind_of_write_includes_the_kinds_before_it, COUNT_OF(writes))
{
    struct command command = {
        .verb = writes[_i].verb, .key = SPAN("key"), .options = span_of(writes[_i].options)};
    ck_assert_int_eq(command_changes_value(&command), writes[_i].level >= 3);
    ck_assert_int_eq(command_changes_item(&command), writes[_i].level >= 2);
    ck_assert_int_eq(command_changes_reads(&command), writes[_i].level >= 1);
}
