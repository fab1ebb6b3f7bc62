#include "route/core/write_stamps.h"

#include "base/core/macros.h"
#include "base/memory/recycle.h"

struct guard {
    struct request request;
    struct request *write;
    atomic_uint_fast64_t *stamp;
};

static void on_reply(struct request *request, const struct reply *reply)
{
    struct guard *guard = CONTAINER_OF(request, struct guard, request);
    struct request *write = guard->write;
    stamp_end_write(guard->stamp);
    write->served_by = request->served_by;
    recycle_give(guard, sizeof *guard);
    write->done(write, reply);
}

struct request *write_stamps_guard(atomic_uint_fast64_t *stamp, struct request *write)
{
    struct guard *guard = recycle_take(sizeof *guard);
    if (!guard) {
        request_fail(write, OUT_OF_MEMORY_LINE);
        return NULL;
    }
    *guard =
        (struct guard){{write->command, on_reply, .send_by_ms = write->send_by_ms}, write, stamp};
    stamp_begin_write(stamp);
    return &guard->request;
}
