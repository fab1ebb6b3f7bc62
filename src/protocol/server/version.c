#include "protocol/server/version.h"

#include <stdio.h>

#include "base/core/decimal.h"
#include "base/core/macros.h"

static const struct {
    uint64_t oldest;
    const char *what_needs;
} features[] = {
    [FEATURE_NONE] = {VERSION_UNKNOWN},
    [FEATURE_META] = {VERSION(1, 6, 10), "meta and binary commands need"},
    [FEATURE_EXTSTORE_STATS] = {VERSION(1, 6, 10), "stats extstore needs"},
    [FEATURE_DELETE_BY_CAS] = {VERSION(1, 6, 13), "a delete with a CAS token needs"},
    [FEATURE_LONG_GETS] = {VERSION(1, 6, 13)},
    [FEATURE_CHOSEN_CAS] = {VERSION(1, 6, 27)},
};

uint64_t version_parse(const struct reply *reply)
{
    if (reply->kind != REPLY_VERSION)
        return VERSION_UNREADABLE;
    struct span text = span_after(reply->line, strlen("VERSION "));
    uint64_t version = 0;
    for (int part = 0; part < 3; part++) {
        uint64_t number = 0;
        if (!decimal_take(&text, &number) || (part < 2 && !span_starts_with(text, SPAN("."))))
            return VERSION_UNREADABLE;
        version = version << 16 | size_min(number, UINT16_MAX);
        text = span_after(text, part < 2);
    }
    return version == VERSION_UNKNOWN ? VERSION_UNREADABLE : version;
}

void version_format(uint64_t version, char text[VERSION_TEXT_BYTES])
{
    snprintf(text, VERSION_TEXT_BYTES, "%hu.%hu.%hu", (uint16_t)(version >> 32),
             (uint16_t)(version >> 16), (uint16_t)version);
}

uint64_t version_oldest_with(enum feature feature)
{
    return features[feature].oldest;
}

enum feature version_lacks(uint64_t version, const struct command *command)
{
    if (command->verb == VERB_MD && !version_has(version, FEATURE_DELETE_BY_CAS) &&
        command_has_flag(command, 'C'))
        return FEATURE_DELETE_BY_CAS;
    if (command_has(command, TRAIT_META) && !version_has(version, FEATURE_META))
        return FEATURE_META;
    if (command->verb == VERB_STATS && !version_has(version, FEATURE_EXTSTORE_STATS) &&
        span_equal(command->options, SPAN(" extstore")))
        return FEATURE_EXTSTORE_STATS;
    return FEATURE_NONE;
}

const char *version_what_needs(enum feature feature)
{
    return features[feature].what_needs;
}
