#include "control/watch/watch.h"

#include <sys/stat.h>

#include "base/core/clock.h"
#include "base/log/log.h"
#include "config/core/file.h"

enum {
    POLL_MS = 250,
    /* Between readings while the file is changing. */
    SOON_MS = 50,
    SETTLE_MS = 300,
    /* How long content must stay the same to be loaded although a writer has the file open. */
    WRITER_WAIT_SECONDS = 15,
};

static bool is_stream(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
}

static bool is_descriptor(const char *path)
{
    return strcmp(path, "/dev/stdin") == 0 || span_starts_with(span_of(path), SPAN("/dev/fd/")) ||
           span_starts_with(span_of(path), SPAN("/proc/self/fd/"));
}

/* Refuses to read a pipe that has replaced the file, because that could block the control
 * thread. */
static bool read_file(const struct watch *watch, struct text *bytes, struct problems *problems)
{
    if (!watch->rereadable || !is_stream(watch->path))
        return file_read(watch->path, bytes, problems);
    problems_error(problems, (struct place){watch->path, 0}, "it is no longer a regular file");
    return false;
}

static void replace_text(struct text *text, struct text *by)
{
    text_free(text);
    *text = *by;
    *by = (struct text){0};
}

static void stop_settling(struct watch *watch)
{
    watch->settling = false;
    text_free(&watch->candidate);
}

/* Compares a reading with the known content and with the candidate. Takes over `bytes` if they are
 * a new candidate. */
static void compare(struct watch *watch, bool readable, struct text *bytes, uint64_t now_ms)
{
    if (readable && watch->failure_reported) {
        log_write(LOG_INFO, "%s can be read again", watch->path);
        watch->failure_reported = false;
    }
    if (readable ? span_equal(text_span(bytes), text_span(&watch->known))
                 : watch->failure_reported) {
        stop_settling(watch);
    } else if (!watch->settling || readable != watch->candidate_readable ||
               (readable && !span_equal(text_span(bytes), text_span(&watch->candidate)))) {
        replace_text(&watch->candidate, bytes);
        watch->candidate_readable = readable;
        watch->settling = true;
        watch->changed_ms = watch->busy_ms = now_ms;
    }
}

static void report_failure(struct watch *watch, const struct problems *problems)
{
    problems_log(problems);
    log_write(LOG_WARNING, "the running configuration stays until %s can be read", watch->path);
    watch->failure_reported = true;
    stop_settling(watch);
}

static void offer(struct watch *watch, bool still_open)
{
    if (!watch->on_change(watch, text_span(&watch->candidate)))
        return;
    if (still_open)
        log_write(LOG_WARNING,
                  "%s is still open for writing, but was read after %d s with no change",
                  watch->path, WRITER_WAIT_SECONDS);
    replace_text(&watch->known, &watch->candidate);
    stop_settling(watch);
}

static void look(struct watch *watch)
{
    uint64_t now_ms = clock_now_ms();
    writers_follow(&watch->writers, watch->path);
    /* Check for writers before reading. In the other order, a writer could finish between the two,
     * and a half-written reading would be taken for the whole file. */
    bool open = watch->settling && watch->candidate_readable &&
                writers_present(&watch->writers, watch->path);
    if (open)
        watch->busy_ms = now_ms;
    struct text bytes = {0};
    struct problems problems = {0};
    bool readable = read_file(watch, &bytes, &problems);
    compare(watch, readable, &bytes, now_ms);

    bool settled = now_ms - watch->busy_ms >= SETTLE_MS ||
                   now_ms - watch->changed_ms >= (uint64_t)WRITER_WAIT_SECONDS * 1000;
    if (watch->settling && settled && readable)
        offer(watch, open);
    else if (watch->settling && settled)
        report_failure(watch, &problems);
    text_free(&bytes);
    problems_free(&problems);
}

static void look_in(struct watch *watch, uint64_t delay_ms)
{
    watch->next_look_ms = clock_now_ms() + delay_ms;
    loop_start_timer(&watch->timer, delay_ms);
}

static void on_timer(evutil_socket_t fd, short events, void *argument)
{
    struct watch *watch = argument;
    look(watch);
    if (watch->enabled)
        look_in(watch, watch->settling ? SOON_MS : POLL_MS);
}

static void on_touch(struct writers *writers)
{
    struct watch *watch = CONTAINER_OF(writers, struct watch, writers);
    if (watch->next_look_ms > clock_now_ms() + SOON_MS)
        look_in(watch, SOON_MS);
}

void watch_setup(struct watch *watch, const char *path,
                 bool (*on_change)(struct watch *watch, struct span bytes))
{
    *watch = (struct watch){
        .path = path,
        .on_change = on_change,
        .rereadable = path && !is_descriptor(path) && !is_stream(path),
    };
}

void watch_teardown(struct watch *watch)
{
    watch_enable(watch, NULL, false);
    text_free(&watch->known);
    stop_settling(watch);
}

void watch_enable(struct watch *watch, struct loop *loop, bool enabled)
{
    if (!watch->rereadable || enabled == watch->enabled)
        return;
    watch->enabled = enabled;
    if (!enabled) {
        event_del(&watch->timer);
        writers_stop(&watch->writers);
        return;
    }
    watch->writers = (struct writers){.loop = loop, .on_touch = on_touch};
    writers_follow(&watch->writers, watch->path);
    evtimer_assign(&watch->timer, loop->base, on_timer, watch);
    look_in(watch, SOON_MS);
}

bool watch_read(struct watch *watch, struct span *bytes, struct problems *problems)
{
    struct text content = {0};
    bool readable = !watch->path || read_file(watch, &content, problems);
    if (readable)
        replace_text(&watch->known, &content);
    text_free(&content);
    watch->failure_reported = !readable;
    stop_settling(watch);
    *bytes = text_span(&watch->known);
    return readable;
}
