/* Keeps a server's orphans: the connections that the proxy abandoned with writes unanswered. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"
#include "server/health_internal.h"

enum { DISCARD_BYTES = 64 * 1024, DISCARDS_PER_REVIEW = 16 };

void health_close_orphan(int fd)
{
    socket_discard_on_close(fd);
    close(fd);
}

void health_add_orphan(struct health *health, int fd)
{
    /* The server will close its end once it has carried out all that was sent before this. */
    shutdown(fd, SHUT_WR);
    health_lock(health);
    if (!health->orphans)
        health->orphans = calloc(HEALTH_MAX_ORPHANS, sizeof fd);
    bool has_room = health->orphans && health->orphan_count < HEALTH_MAX_ORPHANS;
    if (has_room)
        health->orphans[health->orphan_count++] = fd;
    health_unlock(health, false);
    if (!has_room)
        health_close_orphan(fd);
}

/* Whether the server has closed the connection. Reads and discards the replies, so that a full
 * socket does not block the server. */
static bool has_ended(int fd)
{
    char discarded[DISCARD_BYTES];
    ssize_t bytes = 1;
    for (int reads = 0; bytes > 0 && reads < DISCARDS_PER_REVIEW; reads++)
        bytes = recv(fd, discarded, sizeof discarded, 0);
    return bytes == 0 || (bytes < 0 && errno != EAGAIN && errno != EINTR);
}

/* Makes no system call under the lock. Other threads only append orphans, so an orphan keeps its
 * index while the lock is released. */
void health_review_orphans(struct health *health, bool close_all)
{
    for (size_t i = health->orphan_count; i-- > 0;) {
        health_lock(health);
        int fd = health->orphans[i];
        health_unlock(health, false);
        if (!close_all && !has_ended(fd))
            continue;
        /* Close first. Once the count is 0, a worker may replay a pending delete, and a socket that
         * was still open could deliver its write after that delete. */
        health_close_orphan(fd);
        health_lock(health);
        health->orphans[i] = health->orphans[health->orphan_count - 1];
        health->orphan_count--;
        health_unlock(health, false);
    }
}
