#include "route/operation/item.h"

#include <inttypes.h>

#include "base/core/decimal.h"
#include "base/memory/recycle.h"
#include "protocol/core/token.h"
#include "route/core/flush_notice.h"

#define FOR_EVER UINT64_MAX

/* The lookup of a flush notice that goes before a fetch. It frees itself, because after a lost
 * connection its reply may come later than that of the fetch. */
struct notice_lookup {
    struct request request;
    struct step *step; /* NULL once the fetch has its reply */
};

static void on_notice(struct request *request, const struct reply *reply)
{
    struct notice_lookup *lookup = CONTAINER_OF(request, struct notice_lookup, request);
    if (lookup->step) {
        lookup->step->operation->found.unflushed_s = flush_notice_seconds_left(reply);
        lookup->step->notice_lookup = NULL;
    }
    recycle_give(lookup, sizeof *lookup);
}

static void on_fetched(struct step *step, const struct reply *reply)
{
    if (step->notice_lookup)
        step->notice_lookup->step = NULL;
    step->fetched(step, reply);
}

/* The lookup must come first. Otherwise the proxy could fetch an item, the server could flush both
 * the item and the notice, and the lookup would find nothing. */
void item_fetch(struct step *step, struct server *server, step_done *done)
{
    struct operation *operation = step->operation;
    struct notice_lookup *lookup = step->notice_lookup = recycle_take(sizeof *lookup);
    if (!lookup) {
        done(step, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    *lookup = (struct notice_lookup){{flush_notice_lookup(), on_notice}, step};
    operation->found.unflushed_s = UINT64_MAX;
    step->fetched = done;
    operation_send(operation, server, &lookup->request);
    step_send(step, server, step_meta(step, VERB_MG, " k f t c v"), on_fetched);
}

static uint64_t seconds_to_expiry(const struct reply *fetched)
{
    struct span left = reply_meta_flag(fetched, 't');
    uint64_t seconds = 0;
    if (span_equal(left, SPAN("-1")))
        return FOR_EVER;
    /* If the item expires while the server answers, the number is negative and shows as huge. */
    return decimal_parse(left, &seconds) && seconds <= INT32_MAX ? seconds : 0;
}

static uint64_t seconds_left(const struct operation *operation, const struct reply *fetched)
{
    return size_min(seconds_to_expiry(fetched), operation->found.unflushed_s);
}

bool item_can_be_copied(const struct operation *operation, const struct server *server,
                        const struct reply *fetched, uint64_t least_left_s)
{
    return fetched->kind == REPLY_VA && !operation_is_leftover(operation, server, fetched) &&
           !reply_meta_flag(fetched, 'X').data && !reply_meta_flag(fetched, 'W').data &&
           !reply_meta_flag(fetched, 'Z').data && seconds_left(operation, fetched) >= least_left_s;
}

bool item_make_store(struct step *step, const struct reply *fetched, enum item_mode mode,
                     struct command *store)
{
    uint64_t left_s = seconds_left(step->operation, fetched);
    int32_t expiry = left_s == FOR_EVER ? 0 : command_expiry_in(left_s);
    step->operation->found.copied_item = true;
    char chosen[sizeof " E" + DECIMAL_MAX_BYTES] = "";
    if (token_was_chosen(reply_cas(fetched)))
        decimal_put(span_put(chosen, SPAN(" E")), token_of_reply(fetched));
    *store = step_meta(step, VERB_MS, " M%c c F%" PRIu64 " T%" PRId32 "%s", (char)mode,
                       reply_meta_number(fetched, 'f'), expiry, chosen);
    store->tokens = chosen[0] ? TOKENS_OF_COPY : TOKENS_NONE;
    /* An item remembers whether its key came in base64, and the flag `k` echoes it in that form. */
    store->binary_key = command_hides_key(store) || reply_meta_flag(fetched, 'b').data;
    store->value = fetched->value;
    return slice_keep(&store->value);
}
