#include "items.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "random.h"

enum { CAS_BATCH = 200 };

/* The values are overlapping slices of one block of random bytes, so that they all stay in the
 * processor's cache. */
static void give_values(struct items *items, uint32_t value_bytes)
{
    size_t length = items->count + value_bytes;
    char *noise = malloc(length);
    if (!noise)
        err(1, "values");
    uint64_t state = 1;
    for (size_t i = 0; i < length; i++)
        noise[i] = (char)random_below(&state, 256);
    for (size_t i = 0; i < items->count; i++) {
        items->all[i].value = noise + i;
        items->all[i].value_bytes = value_bytes;
    }
}

struct items items_read(FILE *keys, uint32_t value_bytes)
{
    char *text = NULL;
    size_t capacity = 0;
    ssize_t length = getdelim(&text, &capacity, '\0', keys);
    struct items items = {0};
    for (ssize_t i = 0; i < length; i++)
        items.count += text[i] == '\n';
    if (items.count == 0)
        errx(2, "no keys; give one on each line of stdin");
    items.all = calloc(items.count, sizeof *items.all);
    if (!items.all)
        err(1, "keys");
    for (size_t i = 0; i < items.count; i++) {
        items.all[i].key = strsep(&text, "\n");
        items.all[i].key_bytes = (uint32_t)strlen(items.all[i].key);
    }
    give_values(&items, value_bytes);
    return items;
}

void items_vary(struct items *items)
{
    uint64_t state = 1;
    for (size_t i = 0; i < items->count; i++) {
        items->all[i].flags = (uint32_t)i;
        items->all[i].value_bytes -= random_below(&state, items->all[i].value_bytes);
    }
}

static uint64_t read_cas(FILE *replies, const char *key)
{
    static const char hit[] = "HD c";
    char line[128];
    if (!fgets(line, sizeof line, replies))
        errx(1, "no answer when asked for the CAS number of %s", key);
    if (strncmp(line, hit, strlen(hit)) != 0)
        errx(1, "%s has no CAS number: %s", key, line);
    return strtoull(line + strlen(hit), NULL, 10);
}

void items_learn_cas(struct items *items, int fd)
{
    FILE *replies = fdopen(fd, "r");
    if (!replies)
        err(1, "fdopen");
    for (size_t first = 0; first < items->count; first += CAS_BATCH) {
        size_t end = first + CAS_BATCH < items->count ? first + CAS_BATCH : items->count;
        for (size_t i = first; i < end; i++)
            dprintf(fd, "mg %s c\r\n", items->all[i].key);
        for (size_t i = first; i < end; i++)
            items->all[i].cas = read_cas(replies, items->all[i].key);
    }
    fclose(replies);
}
