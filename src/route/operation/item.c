#include "route/operation/item.h"

#include <inttypes.h>
#include <time.h>

#include "base/core/decimal.h"

#define FOR_EVER UINT64_MAX

void item_fetch(struct operation *operation, struct server *server, operation_step *next_step)
{
    operation_send(operation, server, operation_meta(operation, VERB_MG, " k f t c v"), next_step);
}

static uint64_t seconds_left(const struct reply *fetched)
{
    struct span left = reply_meta_flag(fetched, 't');
    uint64_t seconds = 0;
    if (span_equal(left, SPAN("-1")))
        return FOR_EVER;
    /* A larger one is a negative number that wrapped as the clock ticked. */
    return decimal_parse(left, &seconds) && seconds <= INT32_MAX ? seconds : 0;
}

bool item_is_sound(struct operation *operation, const struct server *server,
                   const struct reply *fetched, uint64_t least_left_s)
{
    return fetched->kind == REPLY_VA && !operation_is_leftover(operation, server, fetched) &&
           !reply_meta_flag(fetched, 'X').data && !reply_meta_flag(fetched, 'W').data &&
           !reply_meta_flag(fetched, 'Z').data && seconds_left(fetched) >= least_left_s;
}

struct command item_store(struct operation *operation, const struct reply *fetched, char mode)
{
    uint64_t expiry = seconds_left(fetched);
    if (expiry == FOR_EVER)
        expiry = 0;
    else if (expiry > LONGEST_RELATIVE_EXPIRY_S)
        expiry = size_min(expiry + (uint64_t)time(NULL), INT32_MAX);
    operation->copied_item = true;
    operation->value = fetched->value;
    if (!slice_keep(&operation->value))
        return (struct command){.verb = VERB_NONE};
    struct command store = operation_meta(operation, VERB_MS, " M%c c F%" PRIu64 " T%" PRIu64, mode,
                                          reply_meta_number(fetched, 'f'), expiry);
    store.value = operation->value;
    /* An item remembers whether its key came in base64, and `k` echoes it in that form. */
    store.binary_key = command_hides_key(&store) || reply_meta_flag(fetched, 'b').data;
    return store;
}
