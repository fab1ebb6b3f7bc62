/* What every unit test includes. A file anywhere under tests/unit is built, and each TEST in it is
 * run in a process of its own. CK_RUN_CASE=base/core/span.c runs one file; CK_FORK=no suits a
 * debugger.
 */
#pragma once

#include <check.h>

#include "base/core/text.h"
#include "base/memory/output.h"

/* Runs the body once for each `_i` below `count`. */
#define TEST_EACH(name, count)                                \
    static void name##_body(int _i);                          \
    START_TEST(name)                                          \
    {                                                         \
        name##_body(_i);                                      \
    }                                                         \
    END_TEST                                                  \
    __attribute__((constructor)) static void name##_add(void) \
    {                                                         \
        unit_add(__FILE__, name, (int)(count));               \
    }                                                         \
    static void name##_body(int _i)

#define TEST(name) TEST_EACH(name, 1)

#define ASSERT_SPAN(span, string)                                                         \
    ck_assert_msg(span_equal(span, span_of(string)), "%s is \"%.*s\", not \"%s\"", #span, \
                  SPAN_ARGUMENTS(span), string)

/* For loops of many rounds: Check's own assertions make a system call even when they pass. */
#define ASSERT_QUIETLY(condition) \
    ((condition) ? (void)0 : (void)ck_abort_msg("not: %s", #condition))

void unit_add(const char *file, const TTest *test, int count);

/* The next number below `bound` of the sequence that `state` was seeded for. */
uint32_t unit_random(uint64_t *state, uint32_t bound);

/* Takes everything out of `output`. The result is valid until the next call. */
const char *unit_drain(struct output *output);

/* The caller frees it. */
struct text unit_read_file(const char *path);
