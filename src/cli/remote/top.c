#include "cli/remote/top.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "cli/core/print.h"
#include "cli/remote/describe.h"
#include "cli/remote/top_frame.h"

enum { DEFAULT_INTERVAL_MS = 1000 };

struct top {
    struct remote *remote;
    struct top_frame frame;
    struct event pause;
    bool leaving;

    bool on_screen;
    struct screen screen;
    struct event signals;
    struct event keys;
};

static void leave(struct top *top)
{
    top->leaving = true;
    loop_stop(top->remote->loop);
}

static void draw(struct top *top)
{
    struct text text = {0};
    struct screen_size size = screen_measure();
    top_frame_draw(&top->frame, size, &text);
    screen_show(text.failed ? SPAN("out of memory") : text_span(&text), size);
    text_free(&text);
}

/* Prints the frame as ordinary lines. Returns false if the frame cannot be written. */
static bool print_plain(const struct top *top)
{
    if (!top->frame.status) {
        remote_print_error(top->remote);
        return true;
    }
    struct text text = {0};
    top_frame_draw(&top->frame, (struct screen_size){SIZE_MAX, SIZE_MAX}, &text);
    text_append(&text, SPAN("\n"));
    return print_text(&text, stdout) == STATUS_DONE && fflush(stdout) == 0;
}

static void on_signal(evutil_socket_t fd, short events, void *argument)
{
    struct top *top = argument;
    struct signalfd_siginfo signal;
    if (read(fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGTSTP) {
        screen_leave(&top->screen);
        raise(SIGSTOP);
        screen_enter(&top->screen);
    }
    if (signal.ssi_signo == SIGTSTP || signal.ssi_signo == SIGWINCH)
        draw(top);
    else
        leave(top);
}

static void on_keys(evutil_socket_t fd, short events, void *argument)
{
    char keys[64];
    ssize_t count = read(fd, keys, sizeof keys);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (count <= 0 || memchr(keys, 'q', (size_t)count) || memchr(keys, 'Q', (size_t)count))
        leave(argument);
}

/* False, with errno set, on failure. */
static bool enter_screen(struct top *top)
{
    static const int numbers[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGTSTP, SIGWINCH};
    struct event_base *base = top->remote->loop->base;
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&signals, numbers[i]);
    int fd = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    if (fd < 0)
        return false;
    sigprocmask(SIG_BLOCK, &signals, NULL);
    screen_enter(&top->screen);
    event_assign(&top->signals, base, fd, EV_READ | EV_PERSIST, on_signal, top);
    event_assign(&top->keys, base, STDIN_FILENO, EV_READ | EV_PERSIST, on_keys, top);
    event_add(&top->signals, NULL);
    if (top->screen.has_keys)
        event_add(&top->keys, NULL);
    top->on_screen = true;
    return true;
}

static void leave_screen(struct top *top)
{
    event_del(&top->keys);
    event_del(&top->signals);
    close(event_get_fd(&top->signals));
    screen_leave(&top->screen);
}

/* Fetches the figures for the next frame. The frame is updated only after both answers, because a
 * resize of the terminal can redraw the frame during a request. */
static void sample(struct top *top)
{
    struct top_frame *frame = &top->frame;
    json_t *status = remote_status(top->remote);
    json_t *hot_keys = status && !top->leaving ? remote_hot_keys(top->remote) : NULL;
    json_decref(frame->before);
    json_decref(frame->hot_keys);
    text_free(&frame->error);
    *frame = (struct top_frame){frame->status, status, hot_keys};
    text_append(&frame->error, text_span(&top->remote->error));
}

static void on_pause_end(evutil_socket_t fd, short events, void *argument)
{
    loop_stop(argument);
}

/* False if a frame could not be printed. */
static bool show_frames(struct top *top, const struct arguments *arguments)
{
    uint64_t interval_ms = arguments->interval_ms ? arguments->interval_ms : DEFAULT_INTERVAL_MS;
    for (uint64_t shown = 0; !top->leaving && (!arguments->count || shown < arguments->count);
         shown++) {
        if (top->on_screen)
            draw(top);
        loop_start_timer(&top->pause, interval_ms);
        loop_run(top->remote->loop);
        if (!top->leaving)
            sample(top);
        if (!top->on_screen && !print_plain(top))
            return false;
    }
    return true;
}

static int watch(struct top *top, const struct arguments *arguments)
{
    sample(top);
    if (!top->frame.status)
        return remote_print_error(top->remote);
    if (!screen_is_available())
        return show_frames(top, arguments) && top->frame.status ? STATUS_DONE : STATUS_FAILED;
    if (!enter_screen(top))
        return print_error(STATUS_FAILED, "cannot start: %s", strerror(errno));
    show_frames(top, arguments);
    leave_screen(top);
    /* Leaving the alternate screen erases the last frame, so print it again if --count ended the
     * run. */
    return top->leaving || (print_plain(top) && top->frame.status) ? STATUS_DONE : STATUS_FAILED;
}

static int run(struct remote *remote, const struct arguments *arguments)
{
    struct top top = {.remote = remote};
    evtimer_assign(&top.pause, remote->loop->base, on_pause_end, remote->loop);
    int status = watch(&top, arguments);
    event_del(&top.pause);
    json_decref(top.frame.before);
    json_decref(top.frame.status);
    json_decref(top.frame.hot_keys);
    text_free(&top.frame.error);
    return status;
}

int top_run(const struct arguments *arguments)
{
    return remote_run(arguments, true, run);
}
