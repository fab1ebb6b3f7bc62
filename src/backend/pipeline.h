/* A pipeline has the requests of one connection. It writes them to a buffer, joins neighbouring
 * gets into one command, and matches the replies to the requests. It never sees a socket. Start
 * with {0}. */
#pragma once

#include "backend/item_limit.h"
#include "backend/request.h"
#include "base/memory/input.h"
#include "server/compatibility.h"

struct pipeline {
    /* Not written yet, so the server cannot have carried them out. */
    struct request_queue waiting;
    struct request_queue sent;
    /* The last request has had its reply, and the END or MN that closes it is still to come. */
    bool awaiting_end;
    enum reply_kind end_kind;
    /* The bytes still to be discarded of a value that there was no memory for. */
    size_t skip_bytes;
    /* Whether this connection has given a valid reply. */
    bool answered;

    /* Set by the pipeline's owner if the output is sent as TLS records. */
    bool in_records;
    size_t unbroken_bytes;
    struct item_limit item_limit;

    /* The version that the server has reported on this connection. A command that some versions
     * cannot take waits for it: a server that does not know `ms` would run its data as commands. */
    uint64_t version;
    bool version_asked;
    struct request version_request;
    /* Both may be NULL. The name is for messages, and `compatibility` is told of each version. */
    const char *server_name;
    struct compatibility *compatibility;
    uint64_t token_offset; /* the server's; see token.h */
};

static inline bool pipeline_expects_reply(const struct pipeline *pipeline)
{
    return pipeline->sent.first || pipeline->awaiting_end || pipeline->skip_bytes;
}

static inline bool pipeline_can_write(const struct pipeline *pipeline)
{
    const struct request *next = pipeline->waiting.first;
    bool awaits_version = pipeline->version_asked && pipeline->version == VERSION_UNKNOWN;
    return next && !pipeline->item_limit.awaited &&
           !(awaits_version && version_lacks(VERSION_UNKNOWN, &next->command));
}

/* Writes waiting requests, for as long as pipeline_can_write holds and the output is not too
 * full. */
void pipeline_write(struct pipeline *pipeline, struct output *output);

/* Completes a request for each whole reply in `input`. Returns NULL, or why the connection cannot
 * be trusted any more. */
const char *pipeline_read(struct pipeline *pipeline, struct input *input);

/* Call it when `input` starts with part of a value that there is no memory for. Fails the value's
 * request, and discards the value as it arrives. Returns what pipeline_read does. */
const char *pipeline_skip_value(struct pipeline *pipeline, struct input *input);

/* Call it when the connection is gone. Fails the requests that were sent, and keeps the waiting
 * requests for a new connection. */
void pipeline_reset(struct pipeline *pipeline, struct span failure_line);
