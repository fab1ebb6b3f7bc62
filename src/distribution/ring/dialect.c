#include "distribution/ring/dialect.h"

#include <libhashkit-1.0/hashkit.h>
#include <math.h>
#include <openssl/evp.h>
#include <stdio.h>

#include "base/core/decimal.h"
#include "base/core/macros.h"

#ifdef __FAST_MATH__
#error "-ffast-math changes the rounding of the counts of points, and with it where keys go"
#endif

enum { DIGESTS_PER_MEMBER = 40, POINTS_PER_DIGEST = 4, PLAIN_POINTS = 100, DALLI_POINTS = 160 };

static const struct dialect dialects[] = {
    [DIALECT_KETAMA] = {"ketama", HASH_MD5, .tie = TIE_LOWEST_LABEL, .socket_suffix = ":0"},
    [DIALECT_LIBKETAMA] = {"libketama", HASH_MD5, .has_one_hash = true, .tie = TIE_FIRST_MEMBER,
                           .label_has_usual_port = true, .label_has_brackets = true,
                           .socket_suffix = ""},
    [DIALECT_LIBMEMCACHED] = {"libmemcached", HASH_MD5, .tie = TIE_FIRST_MEMBER,
                              .socket_suffix = ":0"},
    [DIALECT_LIBMEMCACHED_PLAIN] = {"libmemcached-plain", HASH_ONE_AT_A_TIME,
                                    .tie = TIE_FIRST_MEMBER, .socket_suffix = ":0"},
    [DIALECT_TWEMPROXY] = {"twemproxy", HASH_FNV1A_64, .tie = TIE_SHORTEST_LABEL,
                           .socket_suffix = ":"},
    [DIALECT_SPYMEMCACHED] = {"spymemcached", HASH_MD5, .has_one_hash = true,
                              .tie = TIE_LAST_MEMBER, .label_has_usual_port = true,
                              .label_has_brackets = true, .socket_suffix = ""},
    [DIALECT_DALLI] = {"dalli", HASH_CRC32A, .has_one_hash = true, .tie = TIE_LAST_MEMBER,
                       .looks_back = true, .label_has_usual_port = true, .socket_suffix = ""},
};

const struct dialect *dialect_of_ring(enum dialect_id id)
{
    return dialect_name(id) ? &dialects[id] : NULL;
}

const char *dialect_name(size_t id)
{
    return id < COUNT_OF(dialects) ? dialects[id].name : NULL;
}

enum hash_id dialect_hash(const struct distribution_options *options)
{
    return options->hash == HASH_DEFAULT ? dialects[options->dialect].hash
                                         : (enum hash_id)options->hash;
}

void dialect_label(enum dialect_id id, const struct member *member, char label[MEMBER_LABEL_BYTES])
{
    const struct dialect *dialect = &dialects[id];
    const struct address *address = &member->address;
    if (member->name[0])
        snprintf(label, MEMBER_LABEL_BYTES, "%s", member->name);
    else if (address->kind == ADDRESS_SOCKET)
        snprintf(label, MEMBER_LABEL_BYTES, "%s%s", address->host, dialect->socket_suffix);
    else if (address->port == MEMCACHED_PORT && !dialect->label_has_usual_port)
        snprintf(label, MEMBER_LABEL_BYTES, "%s", address->host);
    else if (address->kind == ADDRESS_IPV6 && dialect->label_has_brackets)
        snprintf(label, MEMBER_LABEL_BYTES, "[%s]:%u", address->host, address->port);
    else
        snprintf(label, MEMBER_LABEL_BYTES, "%s:%u", address->host, address->port);
}

struct layout dialect_layout(const struct distribution_options *options,
                             const struct member *members, size_t count)
{
    struct layout layout = {.options = options, .member_count = count};
    for (size_t i = 0; i < count; i++) {
        layout.total_weight += members[i].weight;
        layout.weighted |= members[i].weight != 1;
    }
    return layout;
}

/* This function and the next round each step to the type that the original implementation uses.
 * That can give 39 digests where exact arithmetic gives 40. */
static uint64_t count_in_floats(const struct layout *layout, uint32_t weight)
{
    float share = (float)weight / (float)layout->total_weight;
    float scaled = share * (float)DIGESTS_PER_MEMBER;
    float digests = scaled * (float)layout->member_count;
    return (uint64_t)floorf(digests) * POINTS_PER_DIGEST;
}

static uint64_t count_in_doubles(const struct layout *layout, uint32_t weight)
{
    float share = (float)weight / (float)layout->total_weight;
    double scaled = (double)share * DIGESTS_PER_MEMBER;
    double digests = scaled * (double)layout->member_count;
    return (uint64_t)floorf((float)digests) * POINTS_PER_DIGEST;
}

uint64_t dialect_count_points(const struct layout *layout, uint32_t weight)
{
    switch (layout->options->dialect) {
    case DIALECT_KETAMA:
        return layout->options->points * weight;
    case DIALECT_LIBKETAMA:
        return count_in_doubles(layout, weight);
    case DIALECT_LIBMEMCACHED_PLAIN:
        return layout->weighted ? count_in_floats(layout, weight) : PLAIN_POINTS;
    case DIALECT_SPYMEMCACHED:
        return layout->weighted ? count_in_floats(layout, weight)
                                : (uint64_t)DIGESTS_PER_MEMBER * POINTS_PER_DIGEST;
    case DIALECT_DALLI:
        return DALLI_POINTS * layout->member_count * weight / layout->total_weight;
    default:
        return count_in_floats(layout, weight);
    }
}

/* A label and a separator, with room for a number after them. */
struct stem {
    char text[MEMBER_LABEL_BYTES + 1 + DECIMAL_MAX_BYTES];
    size_t length;
};

/* Writes the number after the stem, and returns the length of both together. */
static size_t put_number(struct stem *stem, size_t number)
{
    return (size_t)(decimal_put(stem->text + stem->length, number) - stem->text);
}

static void make_md5_points(struct stem *stem, uint32_t *points, size_t count)
{
    unsigned char digest[16] = {0};
    for (size_t i = 0; i < count; i++) {
        if (i % POINTS_PER_DIGEST == 0) {
            size_t length = put_number(stem, i / POINTS_PER_DIGEST);
            libhashkit_md5_signature((const unsigned char *)stem->text, length, digest);
        }
        const unsigned char *word = digest + i % POINTS_PER_DIGEST * 4;
        points[i] =
            (uint32_t)word[3] << 24 | (uint32_t)word[2] << 16 | (uint32_t)word[1] << 8 | word[0];
    }
}

static void make_key_hash_points(struct stem *stem, hash_function *hash, uint32_t *points,
                                 size_t count)
{
    for (size_t i = 0; i < count; i++)
        points[i] = hash(stem->text, put_number(stem, i));
}

static bool make_sha1_points(struct stem *stem, uint32_t *points, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        unsigned char word[EVP_MAX_MD_SIZE];
        if (!EVP_Digest(stem->text, put_number(stem, i), word, NULL, EVP_sha1(), NULL))
            return false;
        points[i] =
            (uint32_t)word[0] << 24 | (uint32_t)word[1] << 16 | (uint32_t)word[2] << 8 | word[3];
    }
    return true;
}

bool dialect_make_points(const struct layout *layout, const char *label, uint32_t *points,
                         size_t count)
{
    const struct distribution_options *options = layout->options;
    struct stem stem = {.length = strlen(label) + 1};
    *span_put(stem.text, span_of(label)) = options->dialect == DIALECT_DALLI ? ':' : '-';
    if (options->dialect == DIALECT_DALLI)
        return make_sha1_points(&stem, points, count);
    if (options->dialect == DIALECT_LIBMEMCACHED_PLAIN && !layout->weighted)
        make_key_hash_points(&stem, hash_function_of(dialect_hash(options)), points, count);
    else
        make_md5_points(&stem, points, count);
    return true;
}
