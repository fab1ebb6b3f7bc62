#include "distribution/core/hash.h"

#include <libhashkit-1.0/hashkit.h>
#include <limits.h>

#include "distribution/core/md5_lanes.h"

/* In five of its hashes, libhashkit reads a key as plain `char`. Where `char` is unsigned, as on
 * ARM, a key with bytes above 127 then gets another hash than on x86. On such machines the
 * functions below replace libhashkit's. */
#if CHAR_MIN < 0
#define SIGN_EXTENDING(name) libhashkit_##name
#else
#define SIGN_EXTENDING(name) name

static uint32_t extend(char byte)
{
    return (uint32_t)(int8_t)byte;
}

static uint32_t fnv1(uint32_t hash, uint32_t prime, const char *key, size_t length)
{
    for (size_t i = 0; i < length; i++)
        hash = hash * prime ^ extend(key[i]);
    return hash;
}

static uint32_t fnv1a(uint32_t hash, uint32_t prime, const char *key, size_t length)
{
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ extend(key[i])) * prime;
    return hash;
}

static uint32_t fnv1_32(const char *key, size_t length)
{
    return fnv1(0x811c9dc5, 0x01000193, key, length);
}

static uint32_t fnv1a_32(const char *key, size_t length)
{
    return fnv1a(0x811c9dc5, 0x01000193, key, length);
}

static uint32_t fnv1_64(const char *key, size_t length)
{
    return fnv1(0x84222325, 0x1b3, key, length);
}

static uint32_t fnv1a_64(const char *key, size_t length)
{
    return fnv1a(0x84222325, 0x1b3, key, length);
}

static uint32_t one_at_a_time(const char *key, size_t length)
{
    uint32_t hash = 0;
    for (size_t i = 0; i < length; i++) {
        hash = (hash + extend(key[i])) * 1025;
        hash ^= hash >> 6;
    }
    hash *= 9;
    return (hash ^ hash >> 11) * 32769;
}
#endif

#define CRC_BIT(crc) ((crc) >> 1 ^ (1U & (crc)) * 0xedb88320U)
#define CRC_NIBBLE(crc) CRC_BIT(CRC_BIT(CRC_BIT(CRC_BIT(crc))))
#define CRC_ROW(first) \
    CRC_NIBBLE(first), CRC_NIBBLE((first) + 1), CRC_NIBBLE((first) + 2), CRC_NIBBLE((first) + 3)

/* The whole 32-bit CRC. libhashkit gives only 15 bits of it. */
static uint32_t crc32a(const char *key, size_t length)
{
    static const uint32_t table[16] = {CRC_ROW(0U), CRC_ROW(4U), CRC_ROW(8U), CRC_ROW(12U)};
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < length; i++) {
        crc ^= (unsigned char)key[i];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

static const struct {
    const char *name;
    hash_function *function;
    unsigned bits;
} hashes[HASH_COUNT] = {
    [HASH_DEFAULT] = {"default"},
    [HASH_MD5] = {"md5", libhashkit_md5, 32},
    [HASH_FNV1_32] = {"fnv1_32", SIGN_EXTENDING(fnv1_32), 32},
    [HASH_FNV1A_32] = {"fnv1a_32", SIGN_EXTENDING(fnv1a_32), 32},
    [HASH_FNV1_64] = {"fnv1_64", SIGN_EXTENDING(fnv1_64), 32},
    [HASH_FNV1A_64] = {"fnv1a_64", SIGN_EXTENDING(fnv1a_64), 32},
    [HASH_ONE_AT_A_TIME] = {"one_at_a_time", SIGN_EXTENDING(one_at_a_time), 32},
    [HASH_CRC32A] = {"crc32a", crc32a, 32},
    [HASH_CRC32] = {"crc32", libhashkit_crc32, 15},
    [HASH_MURMUR] = {"murmur", libhashkit_murmur, 32},
    [HASH_JENKINS] = {"jenkins", libhashkit_jenkins, 32},
};

const char *hash_name(size_t id)
{
    return id < HASH_COUNT ? hashes[id].name : NULL;
}

bool hash_find(struct span name, enum hash_id *id)
{
    for (enum hash_id each = HASH_FIRST; each < HASH_COUNT; each++) {
        if (span_equal(name, span_of(hashes[each].name))) {
            *id = each;
            return true;
        }
    }
    return false;
}

hash_function *hash_function_of(enum hash_id id)
{
    return hashes[id].function;
}

void hash_batch(enum hash_id id, const struct span *keys, size_t count, uint32_t *values)
{
    _Static_assert((int)HASH_BATCH_KEYS <= (int)MD5_LANES, "a batch must fit in the lanes");
    enum { LEAST_WORTH_LANES = 3 };
    if (id == HASH_MD5 && count >= LEAST_WORTH_LANES && md5_lanes_are_usable()) {
        md5_lanes_hash(keys, count, values);
        return;
    }
    for (size_t i = 0; i < count; i++)
        values[i] = hashes[id].function(keys[i].data, keys[i].length);
}

uint64_t hash_range(enum hash_id id)
{
    return (uint64_t)1 << hashes[id].bits;
}
