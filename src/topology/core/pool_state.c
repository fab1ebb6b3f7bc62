#include "topology/core/pool_state.h"

#include <stdlib.h>

#include "base/core/random.h"

struct pool_state *pool_state_create(unsigned router_count)
{
    struct pool_state *state =
        calloc(1, sizeof *state + router_count * sizeof state->oldest_serials[0]);
    if (state) {
        state->lock_owner = (uint32_t)random_number();
        references_setup(&state->references);
    }
    return state;
}

struct pool_state *pool_state_hold(struct pool_state *state)
{
    references_add(&state->references);
    return state;
}

void pool_state_release(struct pool_state *state)
{
    if (state && references_drop(&state->references))
        free(state);
}
