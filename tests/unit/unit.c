#include "unit.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/memory/recycle.h"

/* Only a test that hangs should take this long, even under a sanitizer on a busy machine. */
enum { TIMEOUT_SECONDS = 120 };

static Suite *suite;

void unit_add(const char *file, const TTest *test, int count)
{
    static const char *last_name = "";
    static TCase *test_case;
    const char *name = strstr(file, "tests/unit/") + strlen("tests/unit/");
    if (!suite)
        suite = suite_create("ringway");
    if (strcmp(name, last_name) != 0) {
        last_name = name;
        test_case = tcase_create(name);
        tcase_set_timeout(test_case, TIMEOUT_SECONDS);
        tcase_add_checked_fixture(test_case, NULL, recycle_teardown);
        suite_add_tcase(suite, test_case);
    }
    tcase_add_loop_test(test_case, test, 0, count);
}

uint32_t unit_random(uint64_t *state, uint32_t bound)
{
    uint64_t mixed = *state += 0x9e3779b97f4a7c15U;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9U;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebU;
    return (uint32_t)(mixed >> 32) % bound;
}

const char *unit_drain(struct output *output)
{
    static struct text drained;
    text_clear(&drained);
    ck_assert(!output->failed);
    for (struct iovec piece; output_gather(output, &piece, 1);) {
        text_append(&drained, (struct span){piece.iov_base, piece.iov_len});
        output_consume(output, piece.iov_len);
    }
    return text_string(&drained);
}

struct text unit_read_file(const char *path)
{
    struct text text = {0};
    char bytes[4096];
    FILE *file = fopen(path, "re");
    ck_assert_msg(file, "cannot open %s", path);
    for (size_t length; (length = fread(bytes, 1, sizeof bytes, file));)
        text_append(&text, (struct span){bytes, length});
    fclose(file);
    return text;
}

int main(void)
{
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
