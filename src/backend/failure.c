#include "backend/failure.h"

#include <stdio.h>

void failure_line_format(struct failure_line *line, const struct server *server, const char *cause)
{
    snprintf(line->text, sizeof line->text, "SERVER_ERROR %s: %.100s\r\n", server->address.text,
             cause);
}

struct span failure_cause(const struct server *server, const struct reply *reply)
{
    struct span line = reply_text(reply);
    struct span rest = span_after(line, strlen("SERVER_ERROR "));
    bool names_server = span_starts_with(rest, span_of(server->address.text));
    return names_server ? span_after(rest, strlen(server->address.text) + strlen(": ")) : rest;
}

static bool writes(const struct request *request)
{
    return request->command.key.length && !request->disposable &&
           command_changes_value(&request->command);
}

bool failure_may_repeat(const struct request *request)
{
    return !request->repeated && !request->urgent &&
           (request->command.verb == VERB_STATS || !command_changes_value(&request->command));
}

bool failure_leaves_writes(const struct pipeline *pipeline)
{
    for (const struct request *request = pipeline->sent.first; request; request = request->next) {
        if (writes(request))
            return true;
    }
    return false;
}

void failure_forbid_repeats(struct pipeline *pipeline)
{
    for (struct request *request = pipeline->sent.first; request; request = request->next)
        request->repeated = true;
}

static void move_all(struct request_queue *to, struct request_queue *from)
{
    for (struct request *request; (request = request_queue_pop(from));)
        request_queue_push(to, request);
}

/* Adds a pending delete for each write that was sent, and returns whether all were recorded. If one
 * was not, no read may be repeated: only the pending delete keeps a repeated read from seeing a
 * write that was sent after that read. */
static bool journal_writes(struct server *server, const struct pipeline *pipeline)
{
    bool all = true;
    for (const struct request *request = pipeline->sent.first; request; request = request->next) {
        if (writes(request))
            all &= health_add_pending_delete(&server->health, request->command.key,
                                             WRITE_MUST_INVALIDATE);
    }
    return all;
}

void failure_salvage(struct server *server, struct pipeline *pipeline, const char *cause,
                     struct request_queue *held)
{
    struct request_queue again = {0};
    struct request_queue lost = {0};
    struct request_queue urgent = {0};
    if (!journal_writes(server, pipeline))
        failure_forbid_repeats(pipeline);
    for (struct request *request; (request = request_queue_pop(&pipeline->sent));) {
        request_queue_push(failure_may_repeat(request) ? &again : &lost, request);
        request->repeated = true;
    }
    for (struct request *request; (request = request_queue_pop(&pipeline->waiting));)
        request_queue_push(request->urgent ? &urgent : &again, request);
    move_all(&again, held);
    *held = again;
    pipeline->sent = lost;

    struct failure_line line;
    failure_line_format(&line, server, cause);
    pipeline_reset(pipeline, span_of(line.text));
    failure_refuse(server, &urgent, cause);
}

void failure_refuse(struct server *server, struct request_queue *queue, const char *cause)
{
    struct failure_line line;
    failure_line_format(&line, server, cause);
    struct reply reply = {REPLY_FAILED, span_of(line.text), .unsent = true};
    struct request_queue refused = *queue;
    *queue = (struct request_queue){0};
    for (struct request *request; (request = request_queue_pop(&refused));) {
        /* A failed add says nothing against the value that is there, which may be a lock. */
        if (writes(request) && !command_only_creates(&request->command))
            health_add_pending_delete(&server->health, request->command.key, WRITE_REFUSED);
        request->done(request, &reply);
    }
}

void failure_refuse_all(struct server *server, struct pipeline *pipeline, const char *cause)
{
    move_all(&pipeline->sent, &pipeline->waiting);
    failure_refuse(server, &pipeline->sent, cause);
}

void failure_readmit(struct server *server, struct request_queue *held,
                     struct request_queue *waiting)
{
    struct request_queue refused = {0};
    for (struct request *request; (request = request_queue_pop(held));) {
        bool has_pending_delete = health_find_pending_delete(&server->health, request->command.key,
                                                             HEALTH_FIRST_EPOCH) != 0;
        request_queue_push(has_pending_delete ? &refused : waiting, request);
    }
    failure_refuse(server, &refused, "an earlier write of this key failed");
}
