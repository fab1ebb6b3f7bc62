#include "base/log/log_repeats.h"

#include <inttypes.h>
#include <stdio.h>

#include "unit.h"

enum { START_MS = 1000, END_MS = START_MS + LOG_REPEATS_WINDOW_MS };

static struct log_repeats repeats;
static struct text reports;
static const char site[] = "one place";

static void record(const struct repeat_count *count, bool identical)
{
    text_printf(&reports, "%" PRIu64 " %s %s;", count->left_out, identical ? "of" : "like",
                count->example);
}

static const char *sum_up(uint64_t now_ms)
{
    text_clear(&reports);
    log_repeats_sum_up(&repeats, now_ms, record);
    return text_string(&reports);
}

/* Returns how many of the messages were allowed. */
static int offer(const char *message, int times, uint64_t now_ms)
{
    int allowed = 0;
    for (int i = 0; i < times; i++)
        allowed += log_repeats_allow(&repeats, site, 0, span_of(message), now_ms);
    return allowed;
}

TEST(what_is_left_out_is_reported_once_when_its_window_ends)
{
    ck_assert_int_eq(offer("a", LOG_REPEATS_TEXT_BURST + 7, START_MS), LOG_REPEATS_TEXT_BURST);
    ck_assert_int_eq(offer("b", LOG_REPEATS_TEXT_BURST + 2, START_MS + 1), LOG_REPEATS_TEXT_BURST);
    ck_assert_str_eq(sum_up(END_MS - 1), "");
    ck_assert_str_eq(sum_up(END_MS), "7 of a;");
    ck_assert_uint_eq(repeats.due_ms, END_MS + 1);
    ck_assert_str_eq(sum_up(END_MS + 1), "2 of b;");
    ck_assert_uint_eq(repeats.due_ms, 0);
    ck_assert_int_eq(offer("a", LOG_REPEATS_TEXT_BURST, END_MS + 1), LOG_REPEATS_TEXT_BURST);
}

TEST(a_message_that_comes_seldom_is_never_left_out)
{
    for (uint64_t i = 0; i < 100; i++)
        ck_assert_int_eq(
            offer("a", 1, START_MS + i * LOG_REPEATS_WINDOW_MS / LOG_REPEATS_TEXT_BURST), 1);
}

TEST(a_change_makes_a_message_news_again_and_loses_no_count)
{
    offer("a", LOG_REPEATS_TEXT_BURST + 1, START_MS);
    log_repeats_renew(&repeats);
    ck_assert_int_eq(offer("a", LOG_REPEATS_TEXT_BURST + 1, START_MS), LOG_REPEATS_TEXT_BURST);
    ck_assert_str_eq(sum_up(END_MS), "2 of a;");
}

TEST(one_place_is_limited_though_its_messages_differ_and_overflow_the_table)
{
    int allowed = 0;
    for (int i = 0; i < 10000; i++) {
        char message[32];
        snprintf(message, sizeof message, "server %d", i);
        allowed += offer(message, 1, START_MS);
    }
    ck_assert_int_eq(allowed, LOG_REPEATS_SITE_BURST);
    ck_assert(log_repeats_allow(&repeats, "another place", 0, SPAN("news"), START_MS));
    ck_assert_str_eq(sum_up(END_MS), "9000 like server 1000;");
}
