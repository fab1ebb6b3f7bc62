#include "protocol/server/stats_merge.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/decimal.h"

enum rule { RULE_SUM, RULE_FIRST, RULE_LARGEST, RULE_SMALLEST };

/* Far more than a server has; it bounds the work that a strange one can cause. */
enum { MAX_ENTRIES = 40000 };

struct report_entry {
    char name[64];
    char text[192]; /* the value if the rule is RULE_FIRST */
    uint64_t number;
    enum rule rule;
    /* The slab class or item size in the name; UINT64_MAX if there is none. */
    uint64_t group;
    size_t arrival;
};

/* By the part of a name after its last colon. */
static const struct {
    const char *name;
    enum rule rule;
} exceptions[] = {
    {"age", RULE_LARGEST},
    {"age_hot", RULE_LARGEST},
    {"age_warm", RULE_LARGEST},
    {"evicted_time", RULE_LARGEST},
    {"hash_power_level", RULE_LARGEST},
    {"chunk_size", RULE_FIRST},
    {"chunks_per_page", RULE_FIRST},
    {"maxbytes", RULE_SUM},
    {"item_size_max", RULE_SMALLEST},
    {"hash_is_expanding", RULE_LARGEST},
    {"slab_reassign_running", RULE_LARGEST},
    {"lru_crawler_running", RULE_LARGEST},
};

void report_free(struct report *report)
{
    free(report->entries);
    text_free(&report->other_lines);
}

static enum rule rule_for(const struct report *report, const char *name)
{
    const char *colon = strrchr(name, ':');
    for (size_t i = 0; i < COUNT_OF(exceptions); i++) {
        if (strcmp(colon ? colon + 1 : name, exceptions[i].name) == 0)
            return exceptions[i].rule;
    }
    return report->settings ? RULE_FIRST : RULE_SUM;
}

static uint64_t group_of(struct span name)
{
    uint64_t group = 0;
    if (span_starts_with(name, SPAN("items:")))
        name = span_after(name, strlen("items:"));
    return decimal_take(&name, &group) ? group : UINT64_MAX;
}

static struct report_entry *add_entry(struct report *report, struct span name)
{
    if (report->count == MAX_ENTRIES || name.length >= sizeof report->entries->name)
        return NULL;
    if (report->count == report->capacity) {
        size_t capacity = size_max(128, 2 * report->capacity);
        struct report_entry *entries = reallocarray(report->entries, capacity, sizeof *entries);
        if (!entries) {
            report->failed = true;
            return NULL;
        }
        report->entries = entries;
        report->capacity = capacity;
    }
    struct report_entry *entry = &report->entries[report->count];
    *entry = (struct report_entry){
        .rule = RULE_FIRST, .group = group_of(name), .arrival = report->count++};
    span_put(entry->name, name);
    return entry;
}

void report_fix(struct report *report, const char *name, const char *format, ...)
{
    struct report_entry *entry = add_entry(report, span_of(name));
    if (!entry)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(entry->text, sizeof entry->text, format, arguments);
    va_end(arguments);
}

/* Servers list their names in one order, so the search starts after the last match. */
static struct report_entry *find_entry(struct report *report, struct span name, size_t *position)
{
    for (size_t tried = 0; tried < report->count; tried++) {
        struct report_entry *entry = &report->entries[(*position)++ % report->count];
        if (span_equal(span_of(entry->name), name))
            return entry;
    }
    return NULL;
}

static void merge_value(struct report *report, struct span name, struct span value,
                        size_t *position)
{
    uint64_t number = 0;
    bool numeric = decimal_parse(value, &number);
    struct report_entry *entry = find_entry(report, name, position);
    if (!entry) {
        if ((entry = add_entry(report, name))) {
            snprintf(entry->text, sizeof entry->text, "%.*s", SPAN_ARGUMENTS(value));
            entry->number = number;
            entry->rule = numeric ? rule_for(report, entry->name) : RULE_FIRST;
        }
    } else if (numeric && entry->rule == RULE_SUM) {
        entry->number += number;
    } else if (numeric && (entry->rule == RULE_LARGEST) == (number > entry->number)) {
        entry->number = number;
    }
}

void report_merge(struct report *report, struct span lines)
{
    size_t position = 0;
    while (lines.length) {
        struct span line = span_take_line(&lines);
        struct span rest = line;
        struct span word = span_take_word(&rest);
        if (span_equal(word, SPAN("STAT"))) {
            struct span name = span_take_word(&rest);
            /* In the binary protocol, an empty name ends the report. */
            if (name.length && !span_find(name, '\0'))
                merge_value(report, name, span_skip_spaces(rest), &position);
        } else if (!span_equal(word, SPAN("END"))) {
            text_append(&report->other_lines, line);
            text_append(&report->other_lines, SPAN("\r\n"));
        }
    }
}

size_t report_bytes(const struct report *report)
{
    return report->capacity * sizeof *report->entries + report->other_lines.capacity;
}

static int compare_entries(const void *first, const void *second)
{
    const struct report_entry *a = first;
    const struct report_entry *b = second;
    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    return (a->arrival > b->arrival) - (a->arrival < b->arrival);
}

void report_write(struct report *report, struct text *text)
{
    if (report->count)
        qsort(report->entries, report->count, sizeof *report->entries, compare_entries);
    uint64_t groups = 0;
    for (size_t i = 0; i < report->count; i++) {
        struct report_entry *entry = &report->entries[i];
        groups += entry->group != UINT64_MAX && (i == 0 || entry->group != entry[-1].group);
        if (strcmp(entry->name, "active_slabs") == 0)
            entry->number = groups;
        if (entry->rule == RULE_FIRST)
            text_printf(text, "STAT %s %s\r\n", entry->name, entry->text);
        else
            text_printf(text, "STAT %s %" PRIu64 "\r\n", entry->name, entry->number);
    }
    text_append(text, text_span(&report->other_lines));
    text_append(text, SPAN("END\r\n"));
    text->failed |= report->failed || report->other_lines.failed;
}
