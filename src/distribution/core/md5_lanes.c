#include "distribution/core/md5_lanes.h"

#include <stdlib.h>

#include "base/core/macros.h"

#ifdef __x86_64__

#define AVX2 __attribute__((target("avx2")))

/* The lanes are split over two vectors, so that the CPU can overlap their steps. */
enum { HALVES = 2, HALF_LANES = MD5_LANES / HALVES, BLOCK_WORDS = 16, BLOCK_BYTES = 64 };
typedef uint32_t lanes __attribute__((vector_size(4 * HALF_LANES)));

union word {
    lanes halves[HALVES];
    uint32_t by_lane[MD5_LANES];
};

/* The constants of RFC 1321. */
static const uint32_t first_state[4] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476};
static const unsigned char shifts[4][4] = {
    {7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};
static const uint32_t sines[64] = {
    0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
    0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
    0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
    0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
    0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391,
};

bool md5_lanes_are_usable(void)
{
    return __builtin_cpu_supports("avx2");
}

/* How many blocks the key fills, with MD5's padding: an end byte, and eight for the length. */
static size_t count_blocks(struct span key)
{
    return (key.length + 8) / BLOCK_BYTES + 1;
}

/* The word that holds the key's last 0 to 3 bytes and the end byte. */
static uint32_t last_word(struct span key)
{
    uint32_t word = 0x80;
    for (size_t at = key.length; at % 4; at--)
        word = word << 8 | (unsigned char)key.data[at - 1];
    return word;
}

/* Puts one block of the key into its lane of `words`, which must start as zeros. A key that ended
 * in an earlier block adds nothing. */
static inline void fill_lane(union word *words, size_t lane, struct span key, size_t block)
{
    size_t first = block * BLOCK_WORDS;
    size_t whole = key.length / 4;
    for (size_t at = first; at < size_min(whole, first + BLOCK_WORDS); at++)
        memcpy(&words[at - first].by_lane[lane], key.data + 4 * at, 4);
    if (whole / BLOCK_WORDS == block)
        words[whole - first].by_lane[lane] = last_word(key);
    if (block + 1 == count_blocks(key))
        words[BLOCK_WORDS - 2].by_lane[lane] = (uint32_t)key.length * 8;
}

AVX2 static inline lanes mix(unsigned round, lanes b, lanes c, lanes d)
{
    if (round == 0)
        return d ^ (b & (c ^ d));
    if (round == 1)
        return c ^ (d & (b ^ c));
    return round == 2 ? b ^ (c ^ d) : c ^ (b | ~d);
}

/* The main loop is unrolled, so that every index and shift is a constant and the state stays in
 * registers. */
AVX2 static void digest_block(union word state[4], const union word *words)
{
    static const unsigned char first_word[4] = {0, 1, 5, 0};
    static const unsigned char word_stride[4] = {1, 5, 3, 7};
    lanes now[HALVES][4];
    for (unsigned i = 0; i < HALVES * 4; i++)
        now[i / 4][i % 4] = state[i % 4].halves[i / 4];
#pragma GCC unroll 128
    for (unsigned half_step = 0; half_step < 64 * HALVES; half_step++) {
        unsigned step = half_step / HALVES;
        unsigned round = step / 16;
        unsigned shift = shifts[round][step % 4];
        const union word *word = &words[(first_word[round] + word_stride[round] * step) % 16];
        lanes *half = now[half_step % HALVES];
        lanes b = half[(65 - step) % 4];
        lanes sum = half[(64 - step) % 4] + sines[step] + word->halves[half_step % HALVES] +
                    mix(round, b, half[(66 - step) % 4], half[(67 - step) % 4]);
        half[(64 - step) % 4] = b + (sum << shift | sum >> (32 - shift));
    }
    for (unsigned i = 0; i < HALVES * 4; i++)
        state[i % 4].halves[i / 4] += now[i / 4][i % 4];
}

AVX2 void md5_lanes_hash(const struct span *keys, size_t count, uint32_t *hashes)
{
    union word state[4];
    for (unsigned i = 0; i < HALVES * 4; i++)
        state[i % 4].halves[i / 4] = (lanes){0} + first_state[i % 4];
    size_t blocks = 1;
    for (size_t block = 0; block < blocks; block++) {
        union word words[BLOCK_WORDS] = {0};
        for (size_t lane = 0; lane < count; lane++) {
            fill_lane(words, lane, keys[lane], block);
            blocks = size_max(blocks, count_blocks(keys[lane]));
        }
        digest_block(state, words);
        for (size_t lane = 0; lane < count; lane++) {
            if (block + 1 == count_blocks(keys[lane]))
                hashes[lane] = state[0].by_lane[lane];
        }
    }
}

#else

bool md5_lanes_are_usable(void)
{
    return false;
}

void md5_lanes_hash(const struct span *keys, size_t count, uint32_t *hashes)
{
    abort();
}

#endif
