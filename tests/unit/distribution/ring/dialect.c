/* Compares placement with other implementations: with their results recorded in tests/vectors, and
 * with libmemcached itself. */
#include "distribution/ring/dialect.h"

#include <glob.h>
#include <libmemcached/memcached.h>
#include <stdio.h>

#include "base/core/decimal.h"
#include "distribution/members.h"
#include "unit.h"

static uint64_t number_in(struct span text)
{
    uint64_t number = 0;
    ASSERT_QUIETLY(decimal_parse(text, &number));
    return number;
}

static size_t dialect_named(struct span name)
{
    size_t id = 0;
    while (distribution_dialect_name(id) &&
           !span_equal(span_of(distribution_dialect_name(id)), name))
        id++;
    ck_assert_msg(distribution_dialect_name(id), "no dialect is named %.*s", SPAN_ARGUMENTS(name));
    return id;
}

/* Takes the lines that start with "# " off `rest`. */
static struct distribution *ring_from_header(struct span *rest)
{
    struct members members = {0};
    struct distribution_options options = {.points = 160};
    while (span_starts_with(*rest, SPAN("# "))) {
        struct span line = span_after(span_take_line(rest), 2);
        struct span field = span_take_word(&line);
        struct span value = span_take_word(&line);
        if (span_equal(field, SPAN("dialect:"))) {
            options.dialect = dialect_named(value);
        } else if (span_equal(field, SPAN("hash:"))) {
            enum hash_id hash = HASH_DEFAULT;
            ck_assert(hash_find(value, &hash));
            options.hash = hash;
        } else if (span_equal(field, SPAN("hash_tag:"))) {
            ck_assert_uint_eq(value.length, 2);
            span_put(options.hash_tag, value);
        } else if (span_equal(field, SPAN("server:"))) {
            uint32_t weight = (uint32_t)number_in(span_take_word(&line));
            members_add(&members, value, weight, span_skip_spaces(line));
        } else {
            ASSERT_SPAN(field, "source:");
        }
    }
    return distribution_create(&options, members.at, members.count);
}

static void check_vectors(const char *path)
{
    struct text file = unit_read_file(path);
    struct span rest = text_span(&file);
    struct distribution *ring = ring_from_header(&rest);
    ck_assert_msg(rest.length, "%s has no keys", path);
    while (rest.length) {
        struct span row = span_take_line(&rest);
        const char *tab = span_find(row, '\t');
        ck_assert_ptr_nonnull(tab);
        uint32_t owner = distribution_locate(ring, span_between(row.data, tab));
        ck_assert_msg(owner == number_in(span_between(tab + 1, span_end(row))),
                      "%s: server %u for row %.*s", path, owner, SPAN_ARGUMENTS(row));
    }
    distribution_release(ring);
    text_free(&file);
}

TEST(every_recorded_key_goes_to_its_recorded_server)
{
    glob_t found;
    ck_assert_int_eq(glob(PROJECT_ROOT "/tests/vectors/*.tsv", 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++)
        check_vectors(found.gl_pathv[i]);
    globfree(&found);
}

/* Sizes such as 25 and 47 are left out: there libmemcached's rounding gives each server one digest
 * fewer. */
static const unsigned fleet_sizes[] = {2, 3, 4, 10, 24, 26, 64};

/* Neither adding a server nor hashing a key makes libmemcached connect. */
TEST_EACH(equal_servers_get_the_keys_that_libmemcached_gives_them, COUNT_OF(fleet_sizes))
{
    struct members members = {0};
    char text[32];
    memcached_st *client = memcached_create(NULL);
    memcached_behavior_set(client, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED, 1);
    for (unsigned i = 0; i < fleet_sizes[_i]; i++) {
        snprintf(text, sizeof text, "127.0.1.%u:%u", i + 1, MEMCACHED_PORT + i % 3);
        members_add(&members, span_of(text), 1, SPAN(""));
        const struct address *address = &members.at[i].address;
        ck_assert(memcached_success(memcached_server_add(client, address->host, address->port)));
    }
    struct distribution *ring = members_ring(&members);
    for (unsigned i = 0; i < 10000; i++) {
        snprintf(text, sizeof text, "café:%u", i);
        ASSERT_QUIETLY(distribution_locate(ring, span_of(text)) ==
                       memcached_generate_hash(client, text, strlen(text)));
    }
    distribution_release(ring);
    memcached_free(client);
}

static const struct {
    enum dialect_id dialect;
    const char *address, *name, *label;
} labels[] = {
    {DIALECT_KETAMA, "cache-1:11211", "", "cache-1"},
    {DIALECT_KETAMA, "cache-1:11212", "", "cache-1:11212"},
    {DIALECT_KETAMA, "[fd00::1]:11212", "", "fd00::1:11212"},
    {DIALECT_KETAMA, "/run/cache", "", "/run/cache:0"},
    {DIALECT_KETAMA, "cache-1:11212", "old:11211", "old:11211"},
    {DIALECT_LIBKETAMA, "[fd00::1]", "", "[fd00::1]:11211"},
    {DIALECT_LIBKETAMA, "/run/cache", "", "/run/cache"},
    {DIALECT_LIBMEMCACHED, "[fd00::1]", "", "fd00::1"},
    {DIALECT_LIBMEMCACHED, "/run/cache", "", "/run/cache:0"},
    {DIALECT_LIBMEMCACHED_PLAIN, "/run/cache", "", "/run/cache:0"},
    {DIALECT_TWEMPROXY, "/run/cache", "", "/run/cache:"},
    {DIALECT_SPYMEMCACHED, "[fd00::1]", "", "[fd00::1]:11211"},
    {DIALECT_DALLI, "[fd00::1]", "", "fd00::1:11211"},
    {DIALECT_DALLI, "/run/cache", "", "/run/cache"},
};

TEST_EACH(a_label_is_the_name_or_the_address_as_the_dialect_spells_it, COUNT_OF(labels))
{
    struct members members = {0};
    char label[MEMBER_LABEL_BYTES];
    members_add(&members, span_of(labels[_i].address), 1, span_of(labels[_i].name));
    dialect_label(labels[_i].dialect, members.at, label);
    ck_assert_str_eq(label, labels[_i].label);
}
