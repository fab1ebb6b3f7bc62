#include "client.h"

#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

enum { READ_BYTES = 256 * 1024, SHOWN_BYTES = 48 };

int client_connect(unsigned port, unsigned patience_seconds)
{
    struct sockaddr_in address = {AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}};
    struct timeval patience = {.tv_sec = patience_seconds};
    int on = 1;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) < 0 ||
        connect(fd, (struct sockaddr *)&address, sizeof address) < 0)
        err(1, "connecting to port %u", port);
    return fd;
}

void client_begin(struct client *client, uint64_t now_ns)
{
    uint64_t reply_end = client->checked_bytes + bytes_length(&client->dialogue.replies);
    unsigned slot = (client->oldest + client->open++) % CLIENT_MAX_DEPTH;
    client->requests[slot] = (struct open_request){now_ns, reply_end};
}

static void disconnect(struct client *client)
{
    close(client->fd);
    client->fd = -1;
}

static void lose_connection(struct client *client, const char *reason)
{
    if (!client->outcomes)
        errx(1, "the connection was lost: %s", reason);
    client->outcomes->closed++;
    disconnect(client);
}

bool client_send(struct client *client)
{
    struct bytes *requests = &client->dialogue.requests;
    if (bytes_length(requests) == 0)
        return true;
    ssize_t sent = send(client->fd, requests->data + requests->start, bytes_length(requests),
                        MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN)
        lose_connection(client, strerror(errno));
    if (sent > 0)
        bytes_drop(requests, (size_t)sent);
    return bytes_length(requests) == 0;
}

static void show(const char *title, const char *data, size_t length, size_t around)
{
    fprintf(stderr, "%10s: ", title);
    size_t first = around > SHOWN_BYTES ? around - SHOWN_BYTES : 0;
    for (size_t i = first; i < length && i < around + SHOWN_BYTES; i++) {
        unsigned char byte = (unsigned char)data[i];
        fprintf(stderr, isprint(byte) ? "%c" : "\\x%02x", byte);
    }
    fputc('\n', stderr);
}

static void compare(const struct client *client, const char *received, size_t length)
{
    const struct bytes *replies = &client->dialogue.replies;
    const char *expected = replies->data + replies->start;
    if (length <= bytes_length(replies) && memcmp(received, expected, length) == 0)
        return;
    size_t same = 0;
    while (same < length && same < bytes_length(replies) && received[same] == expected[same])
        same++;
    warnx("a wrong byte at offset %ju of a connection", (uintmax_t)(client->checked_bytes + same));
    show("expected", expected, bytes_length(replies), same);
    show("received", received, length, same);
    exit(1);
}

static void count_outcomes(struct client *client, const char *received, size_t length)
{
    struct bytes *replies = &client->dialogue.replies;
    size_t expected_bytes = bytes_length(replies);
    bytes_add(&client->unchecked, received, length);
    if (!outcomes_count(client->outcomes, &client->unchecked, replies)) {
        client->outcomes->wrong++;
        disconnect(client);
    }
    client->checked_bytes += expected_bytes - bytes_length(replies);
}

void client_receive(struct client *client)
{
    static char received[READ_BYTES];
    ssize_t length = recv(client->fd, received, sizeof received, MSG_DONTWAIT);
    if (length < 0 && errno == EAGAIN)
        return;
    if (length <= 0) {
        lose_connection(client, length < 0 ? strerror(errno) : "closed by the other side");
    } else if (client->outcomes) {
        count_outcomes(client, received, (size_t)length);
    } else {
        compare(client, received, (size_t)length);
        bytes_drop(&client->dialogue.replies, (size_t)length);
        client->checked_bytes += (size_t)length;
    }
}

void client_settle(struct client *client, uint64_t now_ns, struct latency *latency)
{
    for (; client->open > 0; client->open--) {
        const struct open_request *request = &client->requests[client->oldest];
        if (request->reply_end > client->checked_bytes)
            return;
        latency_add(latency, now_ns - request->began_ns);
        client->oldest = (client->oldest + 1) % CLIENT_MAX_DEPTH;
    }
}
