#include "protocol/core/command.h"

#include <time.h>

#include "base/core/base64.h"
#include "base/core/decimal.h"
#include "base/core/macros.h"
#include "protocol/core/reply.h"

#define BIT(kind) (1U << REPLY_##kind)
#define RETRIEVAL (TRAIT_READS | TRAIT_JOINS)
#define STORAGE (TRAIT_VALUE | TRAIT_EXPIRY)
#define HIT_OR_MISS (BIT(VALUE) | BIT(END))
#define STORED_OR_NOT (BIT(STORED) | BIT(NOT_STORED))
#define META_OUTCOME (BIT(HD) | BIT(NS) | BIT(EX) | BIT(NF))

const struct verb_entry verb_table[VERB_COUNT] = {
    [VERB_NONE] = {SPAN_INIT(""), 0, 0},
    [VERB_GET] = {SPAN_INIT("get"), RETRIEVAL, HIT_OR_MISS},
    [VERB_GETS] = {SPAN_INIT("gets"), RETRIEVAL | TRAIT_GIVES_CAS, HIT_OR_MISS},
    [VERB_GAT] = {SPAN_INIT("gat"), RETRIEVAL | TRAIT_EXPIRY, HIT_OR_MISS},
    [VERB_GATS] = {SPAN_INIT("gats"), RETRIEVAL | TRAIT_EXPIRY | TRAIT_GIVES_CAS, HIT_OR_MISS},
    [VERB_SET] = {SPAN_INIT("set"), STORAGE, STORED_OR_NOT},
    [VERB_ADD] = {SPAN_INIT("add"), STORAGE, STORED_OR_NOT},
    [VERB_REPLACE] = {SPAN_INIT("replace"), STORAGE, STORED_OR_NOT},
    [VERB_APPEND] = {SPAN_INIT("append"), STORAGE, STORED_OR_NOT},
    [VERB_PREPEND] = {SPAN_INIT("prepend"), STORAGE, STORED_OR_NOT},
    [VERB_CAS] = {SPAN_INIT("cas"), STORAGE | TRAIT_NUMBER,
                  STORED_OR_NOT | BIT(EXISTS) | BIT(NOT_FOUND)},
    [VERB_DELETE] = {SPAN_INIT("delete"), 0, BIT(DELETED) | BIT(NOT_FOUND)},
    [VERB_INCR] = {SPAN_INIT("incr"), TRAIT_NUMBER, BIT(NUMBER) | BIT(NOT_FOUND)},
    [VERB_DECR] = {SPAN_INIT("decr"), TRAIT_NUMBER, BIT(NUMBER) | BIT(NOT_FOUND)},
    [VERB_TOUCH] = {SPAN_INIT("touch"), TRAIT_EXPIRY, BIT(TOUCHED) | BIT(NOT_FOUND)},
    [VERB_MG] = {SPAN_INIT("mg"), TRAIT_META | TRAIT_READS, BIT(VA) | BIT(HD) | BIT(EN)},
    [VERB_MS] = {SPAN_INIT("ms"), TRAIT_META | TRAIT_VALUE, META_OUTCOME},
    [VERB_MD] = {SPAN_INIT("md"), TRAIT_META, META_OUTCOME},
    [VERB_MA] = {SPAN_INIT("ma"), TRAIT_META, META_OUTCOME | BIT(VA)},
    [VERB_ME] = {SPAN_INIT("me"), TRAIT_META | TRAIT_READS, BIT(ME) | BIT(EN)},
    [VERB_FLUSH_ALL] = {SPAN_INIT("flush_all"), TRAIT_EVERYWHERE | TRAIT_EXPIRY, BIT(OK)},
    [VERB_STATS] = {SPAN_INIT("stats"), TRAIT_EVERYWHERE, BIT(REPORT) | BIT(END) | BIT(RESET)},
    [VERB_VERSION] = {SPAN_INIT("version"), 0, BIT(VERSION)},
};

/* A verb, four numbers, the spaces and the line end. */
enum { LINE_OVERHEAD_BYTES = 16 + 4 * (DECIMAL_MAX_BYTES + 2) };

static char *put_number(char *to, uint64_t number)
{
    *to = ' ';
    return decimal_put(to + 1, number);
}

static char *put_expiry(char *to, const struct command *command)
{
    if (!command_has(command, TRAIT_EXPIRY))
        return to;
    *to = ' ';
    return decimal_put_signed(to + 1, command->expiry);
}

void command_write_join_start(struct output *output, const struct command *command)
{
    char *to = output_reserve(output, LINE_OVERHEAD_BYTES);
    if (to)
        output_commit(output, put_expiry(span_put(to, verb_table[command->verb].name), command));
}

bool command_make_stats(struct command *command, struct span name)
{
    static const struct span reports[] = {
        SPAN_INIT(" settings"), SPAN_INIT(" items"), SPAN_INIT(" slabs"),
        SPAN_INIT(" sizes"),    SPAN_INIT(" reset"), SPAN_INIT(" extstore"),
    };
    command->verb = VERB_STATS;
    for (size_t i = 0; i < COUNT_OF(reports); i++) {
        if (span_equal(span_after(reports[i], 1), name))
            command->options = reports[i];
    }
    return name.length == 0 || command->options.length > 0;
}

static struct span find_flag(const struct command *command, char letter)
{
    struct span rest = command->options;
    struct span flag;
    while ((flag = span_take_word(&rest)).length && flag.data[0] != letter)
        continue;
    return flag;
}

bool command_has_flag(const struct command *command, char letter)
{
    return command_has(command, TRAIT_META) && find_flag(command, letter).length > 0;
}

bool command_only_creates(const struct command *command)
{
    return command->verb == VERB_ADD ||
           (command->verb == VERB_MS && span_equal(find_flag(command, 'M'), SPAN("ME")));
}

/* The mode S is the default one, so it counts as no flag. */
bool command_has_only_flags(const struct command *command, const char *letters)
{
    for (struct span rest = command->options, flag; (flag = span_take_word(&rest)).length;) {
        if (!strchr(letters, flag.data[0]) && !span_equal(flag, SPAN("MS")))
            return false;
    }
    return true;
}

enum effect command_effect(const struct command *command)
{
    switch (command->verb) {
    case VERB_SET:
        return EFFECT_OVERWRITES;
    case VERB_DELETE:
        return EFFECT_REMOVES;
    case VERB_MG:
        return command_has_only_flags(command, "cfhklstuvCORT") ? EFFECT_READS : EFFECT_DEPENDS;
    case VERB_MS:
        return command_has_only_flags(command, "cksFOT") ? EFFECT_OVERWRITES : EFFECT_DEPENDS;
    case VERB_MD:
        return command_has_only_flags(command, "kO") ? EFFECT_REMOVES : EFFECT_DEPENDS;
    default:
        return command_has(command, TRAIT_READS) ? EFFECT_READS : EFFECT_DEPENDS;
    }
}

bool command_changes_value(const struct command *command)
{
    return command_effect(command) != EFFECT_READS;
}

bool command_changes_item(const struct command *command)
{
    return command_changes_value(command) || command_has(command, TRAIT_EXPIRY) ||
           command_has_flag(command, 'T');
}

bool command_changes_reads(const struct command *command)
{
    return command_changes_item(command) || command_has_flag(command, 'R');
}

int32_t command_expiry_in(uint64_t seconds)
{
    if (seconds > LONGEST_RELATIVE_EXPIRY_S)
        seconds = size_min(seconds + (uint64_t)time(NULL), INT32_MAX);
    return (int32_t)seconds;
}

bool command_key_is_text(struct span key)
{
    return !span_find(key, ' ') && !span_find(key, '\n') && !span_find(key, '\0');
}

static char *put_options(char *to, const struct command *command)
{
    if (command->binary_key)
        to = span_put(to, SPAN(" b"));
    if (!command_hides_key(command))
        return span_put(to, command->options);
    for (struct span rest = command->options, flag; (flag = span_take_word(&rest)).length;) {
        if (flag.data[0] != 'k')
            to = span_put(span_put(to, SPAN(" ")), flag);
    }
    return to;
}

char *command_put_key(char *to, const struct command *command)
{
    return command->binary_key ? base64_put(to, command->key) : span_put(to, command->key);
}

void command_write(struct output *output, const struct command *command)
{
    bool has_value = command_has(command, TRAIT_VALUE);
    char *to =
        output_reserve(output, LINE_OVERHEAD_BYTES + KEY_MAX_BYTES + command->options.length);
    if (!to)
        return;
    to = span_put(to, verb_table[command->verb].name);
    if (command->key.length)
        to = command_put_key(span_put(to, SPAN(" ")), command);
    if (has_value && !command_has(command, TRAIT_META))
        to = put_number(to, command->flags);
    to = put_expiry(to, command);
    if (has_value)
        to = put_number(to, command->value.bytes.length);
    if (command_has(command, TRAIT_NUMBER))
        to = put_number(to, command->number);
    to = span_put(put_options(to, command), SPAN("\r\n"));
    output_commit(output, command->fenced ? span_put(to, SPAN("mn\r\n")) : to);
    if (has_value) {
        output_append_slice(output, command->value);
        output_append(output, SPAN("\r\n"));
    }
}
