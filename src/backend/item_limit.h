/* A server's limit on the size of an item, as one connection knows it. Start with {0}.
 *
 * A binary add, replace, append or prepend is sent as `ms`, because only `ms` returns the new CAS
 * token. But a server deletes the old value when an `ms` is too large, and these commands must keep
 * it. So the connection asks for the limit, and does not send such a command if it is too large.
 */
#pragma once

#include "backend/request.h"

struct item_limit {
    uint64_t bytes; /* 0 until it is known */
    bool awaited;
    struct request request;
};

enum item_fit { ITEM_FITS, ITEM_MAY_FIT, ITEM_TOO_LARGE };

/* ITEM_MAY_FIT means that the server must be asked first. */
enum item_fit item_limit_check(const struct item_limit *limit, const struct command *command);

/* Returns the request that asks for the limit, and sets `awaited` until its reply has come. */
struct request *item_limit_ask(struct item_limit *limit);

/* Completes the request with the error that the server would give. */
void item_limit_refuse(struct request *request);
