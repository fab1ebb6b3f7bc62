#include "session.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LINE_MAX_BYTES = 2048, READ_BYTES = 65536 };

struct request {
    bool is_set;
    unsigned keys[MAX_KEYS_PER_GET];
    unsigned key_count;
    unsigned keys_answered;
};

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
};

struct session {
    struct workload *workload;
    int fd;
    struct request *requests; /* a circle of `depth` */
    unsigned oldest;
    unsigned open;
    struct buffer input;
    struct buffer output;
};

/* What the checks return instead of the number of bytes that they took. */
enum { NEED_MORE = 0, WRONG = -1 };

static uint64_t scramble(uint64_t number)
{
    number = (number ^ number >> 31) * 0x9e3779b97f4a7c15U;
    return number ^ number >> 29;
}

static unsigned pick(struct workload *workload, unsigned bound)
{
    return (unsigned)(scramble(scramble(++workload->random_state)) % bound);
}

static unsigned value_length(const struct workload *workload, unsigned key)
{
    return 1 + (unsigned)(scramble(key) % workload->value_bytes);
}

static char value_byte(unsigned key, unsigned offset)
{
    return (char)(scramble((uint64_t)key << 32 | offset) >> 24);
}

static void buffer_drop(struct buffer *buffer, size_t length)
{
    buffer->length -= length;
    memmove(buffer->data, buffer->data + length, buffer->length);
}

struct session *session_create(struct workload *workload, uint16_t port)
{
    struct session *session = calloc(1, sizeof *session);
    if (!session)
        return NULL;
    size_t message_bytes = (size_t)workload->value_bytes + LINE_MAX_BYTES;
    session->workload = workload;
    session->requests = calloc(workload->depth, sizeof *session->requests);
    session->input.capacity = message_bytes + READ_BYTES;
    session->input.data = malloc(session->input.capacity);
    session->output.capacity = message_bytes * workload->depth;
    session->output.data = malloc(session->output.capacity);
    session->fd = socket(AF_INET, SOCK_STREAM, 0);
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    if (session->requests && session->input.data && session->output.data && session->fd >= 0 &&
        connect(session->fd, (struct sockaddr *)&address, sizeof address) == 0 &&
        setsockopt(session->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0)
        return session;
    int cause = errno;
    session_destroy(session);
    errno = cause;
    return NULL;
}

void session_destroy(struct session *session)
{
    if (session->fd >= 0)
        close(session->fd);
    free(session->requests);
    free(session->input.data);
    free(session->output.data);
    free(session);
}

int session_fd(const struct session *session)
{
    return session->fd;
}

unsigned session_open_requests(const struct session *session)
{
    return session->open;
}

static void end(struct session *session, uint64_t *reason)
{
    ++*reason;
    close(session->fd);
    session->fd = -1;
}

static bool choose_request(struct workload *workload, struct request *request)
{
    bool filling = workload->phase == PHASE_FILL;
    if (workload->phase == PHASE_DRAIN || (filling && workload->keys_filled == workload->keys))
        return false;
    request->is_set = filling || pick(workload, 100) < workload->set_percent;
    request->keys_answered = 0;
    request->key_count = 1;
    if (!request->is_set && pick(workload, 2))
        request->key_count += pick(workload, workload->keys_per_get);
    for (unsigned i = 0; i < request->key_count; i++)
        request->keys[i] = filling ? workload->keys_filled++ : pick(workload, workload->keys);
    return true;
}

static void put_request(struct session *session, const struct request *request)
{
    char *at = session->output.data + session->output.length;
    if (request->is_set) {
        unsigned key = request->keys[0];
        unsigned length = value_length(session->workload, key);
        at += snprintf(at, LINE_MAX_BYTES, "set load:%u %u 0 %u\r\n", key, key, length);
        for (unsigned i = 0; i < length; i++)
            *at++ = value_byte(key, i);
    } else {
        at = stpcpy(at, "get");
        for (unsigned i = 0; i < request->key_count; i++)
            at += snprintf(at, sizeof " load:4294967295", " load:%u", request->keys[i]);
    }
    session->output.length = (size_t)(stpcpy(at, "\r\n") - session->output.data);
}

static bool has_room(const struct session *session)
{
    const struct workload *workload = session->workload;
    return session->open < workload->depth && session->output.capacity - session->output.length >=
                                                  (size_t)workload->value_bytes + LINE_MAX_BYTES;
}

bool session_write(struct session *session)
{
    while (session->fd >= 0 && has_room(session)) {
        unsigned index = (session->oldest + session->open) % session->workload->depth;
        if (!choose_request(session->workload, &session->requests[index]))
            break;
        put_request(session, &session->requests[index]);
        session->open++;
    }
    if (session->fd < 0 || session->output.length == 0)
        return false;
    ssize_t sent = send(session->fd, session->output.data, session->output.length,
                        MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent >= 0)
        buffer_drop(&session->output, (size_t)sent);
    else if (errno != EAGAIN)
        end(session, &session->workload->closed);
    return session->output.length > 0;
}

static bool starts_with(const char *line, size_t length, const char *prefix)
{
    return length >= strlen(prefix) && memcmp(line, prefix, strlen(prefix)) == 0;
}

static ssize_t check_value(const struct workload *workload, unsigned key, const char *value,
                           size_t available)
{
    unsigned length = value_length(workload, key);
    if (available < length + 2)
        return NEED_MORE;
    for (unsigned i = 0; i < length; i++) {
        if (value[i] != value_byte(key, i))
            return WRONG;
    }
    return memcmp(value + length, "\r\n", 2) == 0 ? (ssize_t)length + 2 : WRONG;
}

/* Hits come in the order asked, so the keys that one skips have missed. */
static ssize_t check_hit(struct workload *workload, struct request *request, const char *line,
                         size_t line_length, size_t available)
{
    for (unsigned i = request->keys_answered; i < request->key_count; i++) {
        unsigned key = request->keys[i];
        char expected[64];
        snprintf(expected, sizeof expected, "VALUE load:%u %u %u\r\n", key, key,
                 value_length(workload, key));
        if (!starts_with(line, line_length, expected))
            continue;
        ssize_t taken = check_value(workload, key, line + line_length, available - line_length);
        if (taken <= 0)
            return taken;
        workload->hits++;
        workload->misses += i - request->keys_answered;
        request->keys_answered = i + 1;
        return (ssize_t)line_length + taken;
    }
    return WRONG;
}

/* Checks one line, and the value that belongs to it. */
static ssize_t check_piece(struct session *session, const char *line, size_t available)
{
    struct workload *workload = session->workload;
    struct request *request = &session->requests[session->oldest];
    if (available && session->open == 0)
        return WRONG;
    const char *newline = memchr(line, '\n', available);
    size_t length = newline ? (size_t)(newline + 1 - line) : available;
    if (length > LINE_MAX_BYTES)
        return WRONG;
    if (!newline)
        return NEED_MORE;

    if (starts_with(line, length, "SERVER_ERROR ") || starts_with(line, length, "CLIENT_ERROR ") ||
        starts_with(line, length, "ERROR\r\n"))
        workload->errors++;
    else if (!request->is_set && starts_with(line, length, "END\r\n"))
        workload->misses += request->key_count - request->keys_answered;
    else if (!request->is_set)
        return check_hit(workload, request, line, length, available);
    else if (!starts_with(line, length, "STORED\r\n"))
        return WRONG;
    workload->requests++;
    session->oldest = (session->oldest + 1) % workload->depth;
    session->open--;
    return (ssize_t)length;
}

void session_read(struct session *session)
{
    struct buffer *input = &session->input;
    ssize_t received = recv(session->fd, input->data + input->length,
                            input->capacity - input->length, MSG_DONTWAIT);
    if (received <= 0) {
        if (received == 0 || errno != EAGAIN)
            end(session, &session->workload->closed);
        return;
    }
    input->length += (size_t)received;
    size_t checked = 0;
    ssize_t taken = 0;
    while ((taken = check_piece(session, input->data + checked, input->length - checked)) > 0)
        checked += (size_t)taken;
    buffer_drop(input, checked);
    if (taken == WRONG)
        end(session, &session->workload->wrong);
}
