#include "protocol/server/stats_merge.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/decimal.h"

enum rule { RULE_SUM, RULE_FIRST, RULE_LARGEST, RULE_SMALLEST };

/* Far more names than a server reports. It bounds the work that a faulty server can cause. */
enum { MAX_ENTRIES = 40000 };

struct stats_merge_entry {
    char name[64];
    char text[192]; /* the value if the rule is RULE_FIRST */
    uint64_t number;
    enum rule rule;
    /* The slab class or item size in the name; UINT64_MAX if there is none. */
    uint64_t group;
    size_t order_added;
};

/* The names that have a rule of their own. Only the part after a name's last colon is compared. */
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

void stats_merge_free(struct stats_merge *merge)
{
    free(merge->entries);
    text_free(&merge->other_lines);
}

static enum rule rule_for(const struct stats_merge *merge, const char *name)
{
    const char *colon = strrchr(name, ':');
    for (size_t i = 0; i < COUNT_OF(exceptions); i++) {
        if (strcmp(colon ? colon + 1 : name, exceptions[i].name) == 0)
            return exceptions[i].rule;
    }
    return merge->settings ? RULE_FIRST : RULE_SUM;
}

static uint64_t group_of(struct span name)
{
    uint64_t group = 0;
    if (span_starts_with(name, SPAN("items:")))
        name = span_after(name, strlen("items:"));
    return decimal_take(&name, &group) ? group : UINT64_MAX;
}

static struct stats_merge_entry *add_entry(struct stats_merge *merge, struct span name)
{
    if (merge->count == MAX_ENTRIES || name.length >= sizeof merge->entries->name)
        return NULL;
    if (merge->count == merge->capacity) {
        size_t capacity = size_max(128, 2 * merge->capacity);
        struct stats_merge_entry *entries = reallocarray(merge->entries, capacity, sizeof *entries);
        if (!entries) {
            merge->failed = true;
            return NULL;
        }
        merge->entries = entries;
        merge->capacity = capacity;
    }
    struct stats_merge_entry *entry = &merge->entries[merge->count];
    *entry = (struct stats_merge_entry){
        .rule = RULE_FIRST, .group = group_of(name), .order_added = merge->count++};
    span_put(entry->name, name);
    return entry;
}

void stats_merge_fix(struct stats_merge *merge, const char *name, const char *format, ...)
{
    struct stats_merge_entry *entry = add_entry(merge, span_of(name));
    if (!entry)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(entry->text, sizeof entry->text, format, arguments);
    va_end(arguments);
}

/* All servers list their names in the same order, so the search starts after the last match. */
static struct stats_merge_entry *find_entry(struct stats_merge *merge, struct span name,
                                            size_t *position)
{
    for (size_t tried = 0; tried < merge->count; tried++) {
        struct stats_merge_entry *entry = &merge->entries[(*position)++ % merge->count];
        if (span_equal(span_of(entry->name), name))
            return entry;
    }
    return NULL;
}

static void merge_value(struct stats_merge *merge, struct span name, struct span value,
                        size_t *position)
{
    uint64_t number = 0;
    bool numeric = decimal_parse(value, &number);
    struct stats_merge_entry *entry = find_entry(merge, name, position);
    if (!entry) {
        if ((entry = add_entry(merge, name))) {
            snprintf(entry->text, sizeof entry->text, "%.*s", SPAN_ARGUMENTS(value));
            entry->number = number;
            entry->rule = numeric ? rule_for(merge, entry->name) : RULE_FIRST;
        }
    } else if (numeric && entry->rule == RULE_SUM) {
        entry->number += number;
    } else if (numeric && (entry->rule == RULE_LARGEST) == (number > entry->number)) {
        entry->number = number;
    }
}

void stats_merge_add(struct stats_merge *merge, struct span lines)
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
                merge_value(merge, name, span_skip_spaces(rest), &position);
        } else if (!span_equal(word, SPAN("END"))) {
            text_append(&merge->other_lines, line);
            text_append(&merge->other_lines, SPAN("\r\n"));
        }
    }
}

size_t stats_merge_bytes(const struct stats_merge *merge)
{
    return merge->capacity * sizeof *merge->entries + merge->other_lines.capacity;
}

static int compare_entries(const void *first, const void *second)
{
    const struct stats_merge_entry *a = first;
    const struct stats_merge_entry *b = second;
    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    return (a->order_added > b->order_added) - (a->order_added < b->order_added);
}

void stats_merge_write(struct stats_merge *merge, struct text *text)
{
    if (merge->count)
        qsort(merge->entries, merge->count, sizeof *merge->entries, compare_entries);
    uint64_t groups = 0;
    for (size_t i = 0; i < merge->count; i++) {
        struct stats_merge_entry *entry = &merge->entries[i];
        groups += entry->group != UINT64_MAX && (i == 0 || entry->group != entry[-1].group);
        if (strcmp(entry->name, "active_slabs") == 0)
            entry->number = groups;
        if (entry->rule == RULE_FIRST)
            text_printf(text, "STAT %s %s\r\n", entry->name, entry->text);
        else
            text_printf(text, "STAT %s %" PRIu64 "\r\n", entry->name, entry->number);
    }
    text_append(text, text_span(&merge->other_lines));
    text_append(text, SPAN("END\r\n"));
    text->failed |= merge->failed || merge->other_lines.failed;
}
