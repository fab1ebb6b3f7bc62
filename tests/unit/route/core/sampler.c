#include "route/core/sampler.h"

#include <stdio.h>

#include "unit.h"

static struct sampler sampler = {.halving_ms = 1000};

static bool add_numbered(uint32_t number, uint64_t now_ms)
{
    char key[16];
    snprintf(key, sizeof key, "key:%u", number);
    return sampler_add(&sampler, span_of(key), 0, now_ms);
}

TEST(a_key_is_not_hot_for_a_few_reads)
{
    for (int i = 0; i < 3; i++)
        ck_assert(!add_numbered(0, 0));
    ck_assert(add_numbered(0, 0));
}

TEST(a_key_with_a_twentieth_of_the_reads_is_found_and_no_other)
{
    uint64_t state = 1;
    for (uint32_t i = 0; i < 20000; i++) {
        if (i % 20 == 0)
            ASSERT_QUIETLY(add_numbered(0, 0) || i < 1000);
        else
            ASSERT_QUIETLY(!add_numbered(1 + unit_random(&state, 100000), 0));
    }
}

TEST(a_key_cools_as_time_passes)
{
    for (int i = 0; i < 1000; i++)
        add_numbered(0, 0);
    ck_assert(add_numbered(0, 1000));
    ck_assert(!add_numbered(0, 3600000));
}

TEST(a_key_cools_as_others_are_read)
{
    for (int i = 0; i < 4000; i++)
        add_numbered(0, 0);
    for (uint32_t i = 0; i < 30000; i++)
        add_numbered(1 + i % 10, 0);
    ck_assert(!add_numbered(0, 0));
}

TEST(long_keys_that_differ_in_their_last_byte_are_counted_apart)
{
    char key[KEY_MAX_BYTES] = {0};
    for (int i = 0; i < 200; i++) {
        key[KEY_MAX_BYTES - 1] = (char)i;
        ASSERT_QUIETLY(!sampler_add(&sampler, (struct span){key, sizeof key}, 0, 0));
    }
}

TEST(each_place_in_a_repeating_pattern_is_picked_as_often)
{
    int picks[16] = {0};
    for (int i = 0; i < 16 * 8500; i++)
        picks[i % 16] += sampler_picks(&sampler);
    for (int i = 0; i < 16; i++)
        ck_assert_msg(picks[i] > 850 && picks[i] < 1150, "place %d: %d picks", i, picks[i]);
}

TEST(the_rate_of_a_steady_key_is_estimated_across_halvings)
{
    for (uint64_t now_ms = 0; now_ms < 10500; now_ms++) {
        if (sampler_picks(&sampler))
            add_numbered(0, now_ms);
    }
    double highest = 0;
    for (size_t i = 0; i < SAMPLER_KEYS; i++) {
        double rate = sampler_rate(&sampler, &sampler.keys[i], 10500);
        highest = rate > highest ? rate : highest;
        ck_assert(sampler_rate(&sampler, &sampler.keys[i], 20000) == 0);
    }
    ck_assert_msg(highest > 850 && highest < 1150, "%f a second", highest);
}
