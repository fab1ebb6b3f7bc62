#include "base/core/table_hash.h"

#include <stdio.h>

#include "base/core/macros.h"
#include "unit.h"

enum { BUCKETS = 1024, KEYS = 256 };

/* With a random hash, a chain of more than 12 has a chance of less than 1 in 10^14. */
TEST(keys_that_were_chosen_to_collide_under_a_known_hash_are_spread_out)
{
    size_t chains[BUCKETS] = {0};
    size_t longest = 0;
    for (unsigned number = 0, found = 0; found < KEYS; number++) {
        char key[16];
        snprintf(key, sizeof key, "key:%u", number);
        if (span_hash(span_of(key)) % BUCKETS != 0)
            continue;
        found++;
        longest = size_max(longest, ++chains[table_hash(span_of(key)) % BUCKETS]);
    }
    ck_assert_uint_le(longest, 12);
}
