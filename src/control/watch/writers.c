#include "control/watch/writers.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/core/macros.h"

/* The headers of Linux have these only since 5.17. */
#ifndef CIFS_SUPER_MAGIC
#define CIFS_SUPER_MAGIC 0xFF534D42
#define SMB2_SUPER_MAGIC 0xFE534D42
#endif

#define FILE_EVENTS (IN_MODIFY | IN_CLOSE_WRITE)
#define DIRECTORY_EVENTS (FILE_EVENTS | IN_CREATE | IN_DELETE | IN_MOVE | IN_EXCL_UNLINK)

/* Returns whether the event may concern the file. */
static bool take_event(struct writers *writers, const struct inotify_event *event)
{
    if (event->mask & IN_Q_OVERFLOW)
        return true;
    bool by_name =
        event->wd == writers->directory.id && event->len && strcmp(event->name, writers->name) == 0;
    if (!by_name && event->wd != writers->file.id)
        return false;
    (by_name ? &writers->directory : &writers->file)->writing = event->mask & IN_MODIFY;
    return true;
}

static bool take_events(struct writers *writers)
{
    _Alignas(struct inotify_event) char events[16 * KIB];
    ssize_t length = read(event_get_fd(&writers->inotify), events, sizeof events);
    bool touched = false;
    for (ssize_t at = 0; at < length;) {
        const struct inotify_event *event = (const void *)(events + at);
        touched |= take_event(writers, event);
        at += (ssize_t)(sizeof *event + event->len);
    }
    return touched;
}

static void on_events(evutil_socket_t fd, short events, void *argument)
{
    struct writers *writers = argument;
    if (take_events(writers))
        writers->on_touch(writers);
}

static bool start(struct writers *writers)
{
    int fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (fd < 0)
        return false;
    writers->file = writers->directory = (struct writers_watch){.id = -1};
    event_assign(&writers->inotify, writers->loop->base, fd, EV_READ | EV_PERSIST, on_events,
                 writers);
    event_add(&writers->inotify, NULL);
    writers->listening = true;
    return true;
}

static void move_watch(int fd, struct writers_watch *watch, const char *path, uint32_t events)
{
    int id = inotify_add_watch(fd, path, events);
    if (id == watch->id)
        return;
    if (watch->id >= 0)
        inotify_rm_watch(fd, watch->id);
    *watch = (struct writers_watch){.id = id};
}

void writers_follow(struct writers *writers, const char *path)
{
    char target[PATH_MAX];
    if (!writers->listening && !start(writers))
        return;
    take_events(writers);
    /* While the file is missing, keep watching the place where it was. */
    if (!realpath(path, target))
        return;
    const char *name = strrchr(target, '/') + 1;
    if (strcmp(name, writers->name) != 0)
        writers->directory.writing = false;
    snprintf(writers->name, sizeof writers->name, "%s", name);
    int fd = event_get_fd(&writers->inotify);
    move_watch(fd, &writers->file, target, FILE_EVENTS);
    move_watch(fd, &writers->directory, dirname(target), DIRECTORY_EVENTS);
}

void writers_stop(struct writers *writers)
{
    if (!writers->listening)
        return;
    event_del(&writers->inotify);
    close(event_get_fd(&writers->inotify));
    writers->listening = false;
}

/* Whether the file is on a network file system. Those refuse any lease that their server has not
 * granted, whether or not the file has a writer. */
static bool is_remote(int fd)
{
    struct statfs system;
    if (fstatfs(fd, &system) != 0)
        return true;
    uint32_t type = (uint32_t)system.f_type;
    return type == NFS_SUPER_MAGIC || type == CIFS_SUPER_MAGIC || type == SMB2_SUPER_MAGIC;
}

/* Asks for a read lease, which the kernel refuses exactly while the file is open or mapped for
 * writing. Only the file's owner and holders of CAP_LEASE may ask. Returns false if the kernel gave
 * no usable answer. */
static bool ask_for_lease(const char *path, bool *refused)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    /* A writer that opens the file during the lease raises a signal. Choose SIGURG, because the
     * default, SIGIO, would end the process. */
    bool told = !is_remote(fd) && fcntl(fd, F_SETSIG, SIGURG) == 0;
    *refused = told && fcntl(fd, F_SETLEASE, F_RDLCK) != 0;
    told = told && (!*refused || errno == EAGAIN);
    close(fd);
    return told;
}

bool writers_present(const struct writers *writers, const char *path)
{
    bool refused = false;
    if (ask_for_lease(path, &refused))
        return refused;
    return writers->listening && (writers->file.writing || writers->directory.writing);
}
