#include "base/core/span.h"

#include "unit.h"

/* Only clang's UBSan reports NULL + 0, so `scripts/fuzz --short` runs this file in its clang build
 * as well. */
TEST(a_span_without_data_is_an_empty_one)
{
    struct span rest = {0};
    ck_assert_ptr_null(span_end(rest));
    ck_assert_uint_eq(span_take_word(&rest).length, 0);
    ck_assert_uint_eq(span_take_line(&rest).length, 0);
    ck_assert(rest.data == NULL && rest.length == 0);
}
