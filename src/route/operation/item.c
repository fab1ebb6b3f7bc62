#include "route/operation/item.h"

#include <inttypes.h>
#include <time.h>

#include "base/core/decimal.h"

#define FOR_EVER UINT64_MAX

void item_fetch(struct step *step, struct server *server, step_done *done)
{
    step_send(step, server, step_meta(step, VERB_MG, " k f t c v"), done);
}

static uint64_t seconds_left(const struct reply *fetched)
{
    struct span left = reply_meta_flag(fetched, 't');
    uint64_t seconds = 0;
    if (span_equal(left, SPAN("-1")))
        return FOR_EVER;
    /* If the item expires while the server answers, the number is negative and shows as huge. */
    return decimal_parse(left, &seconds) && seconds <= INT32_MAX ? seconds : 0;
}

bool item_can_be_copied(const struct operation *operation, const struct server *server,
                        const struct reply *fetched, uint64_t least_left_s)
{
    return fetched->kind == REPLY_VA && !operation_is_leftover(operation, server, fetched) &&
           !reply_meta_flag(fetched, 'X').data && !reply_meta_flag(fetched, 'W').data &&
           !reply_meta_flag(fetched, 'Z').data && seconds_left(fetched) >= least_left_s;
}

bool item_make_store(struct step *step, const struct reply *fetched, enum item_mode mode,
                     struct command *store)
{
    uint64_t expiry = seconds_left(fetched);
    if (expiry == FOR_EVER)
        expiry = 0;
    else if (expiry > LONGEST_RELATIVE_EXPIRY_S)
        expiry = size_min(expiry + (uint64_t)time(NULL), INT32_MAX);
    step->operation->found.copied_item = true;
    *store = step_meta(step, VERB_MS, " M%c c F%" PRIu64 " T%" PRIu64, (char)mode,
                       reply_meta_number(fetched, 'f'), expiry);
    /* An item remembers whether its key came in base64, and the flag `k` echoes it in that form. */
    store->binary_key = command_hides_key(store) || reply_meta_flag(fetched, 'b').data;
    store->value = fetched->value;
    return slice_keep(&store->value);
}
