#include "protocol/server/stats_merge.h"

#include "unit.h"

static void check_merge(struct stats_merge merge, const char *first, const char *second,
                        const char *expected)
{
    struct text text = {0};
    stats_merge_add(&merge, span_of(first));
    stats_merge_add(&merge, span_of(second));
    stats_merge_write(&merge, &text);
    ck_assert_str_eq(text_string(&text), expected);
    stats_merge_free(&merge);
    text_free(&text);
}

TEST(counters_are_summed_whatever_their_order)
{
    check_merge((struct stats_merge){0}, "STAT a 1\r\nSTAT b 2\r\nSTAT libevent 2.1\r\nEND\r\n",
                "STAT b 20\r\nSTAT c 5\r\nSTAT a 10\r\nSTAT libevent 2.2\r\nEND\r\n",
                "STAT a 11\r\nSTAT b 22\r\nSTAT libevent 2.1\r\nSTAT c 5\r\nEND\r\n");
}

TEST(a_fixed_value_is_not_changed_by_servers)
{
    struct stats_merge merge = {0};
    stats_merge_fix(&merge, "pid", "%d", 7);
    check_merge(merge, "STAT pid 1\r\n", "STAT pid 9\r\n", "STAT pid 7\r\nEND\r\n");
}

TEST(settings_give_the_total_memory_and_the_smallest_item_limit)
{
    check_merge((struct stats_merge){.settings = true},
                "STAT maxbytes 1\r\nSTAT item_size_max 9\r\nSTAT tcpport 1\r\n",
                "STAT maxbytes 2\r\nSTAT item_size_max 8\r\nSTAT tcpport 2\r\n",
                "STAT maxbytes 3\r\nSTAT item_size_max 8\r\nSTAT tcpport 1\r\nEND\r\n");
}

TEST(slab_classes_come_in_order_and_are_counted_once)
{
    check_merge(
        (struct stats_merge){0}, "STAT 10:chunk_size 752\r\nSTAT active_slabs 1\r\n",
        "STAT 2:chunk_size 120\r\nSTAT 10:chunk_size 752\r\nSTAT active_slabs 2\r\n",
        "STAT 2:chunk_size 120\r\nSTAT 10:chunk_size 752\r\nSTAT active_slabs 2\r\nEND\r\n");
}

TEST(an_age_is_the_greatest_of_any_server)
{
    check_merge((struct stats_merge){0}, "STAT items:1:age 5\r\nSTAT items:2:age 9\r\n",
                "STAT items:1:age 7\r\nSTAT items:2:age 3\r\n",
                "STAT items:1:age 7\r\nSTAT items:2:age 9\r\nEND\r\n");
}

TEST(listed_items_are_passed_on_with_one_end)
{
    check_merge((struct stats_merge){0}, "ITEM a [1 b; 0 s]\r\nEND\r\n",
                "ITEM b [1 b; 0 s]\r\nEND\r\n",
                "ITEM a [1 b; 0 s]\r\nITEM b [1 b; 0 s]\r\nEND\r\n");
}

TEST(a_line_that_would_put_a_client_out_of_step_is_dropped_or_mended)
{
    struct stats_merge merge = {0};
    stats_merge_add(&merge, SPAN("STAT \0 1\r\nSTAT a\0b 1\r\n"));
    check_merge(merge, "STAT \r\nSTAT a 1\r\n", "ITEM b [1 b; 0 s]\nEND\r\n",
                "STAT a 1\r\nITEM b [1 b; 0 s]\r\nEND\r\n");
}
