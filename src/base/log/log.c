#include "base/log/log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/core/clock.h"
#include "base/log/log_line.h"
#include "base/log/log_repeats.h"

enum { QUEUE_MAX_BYTES = 1024 * 1024, STOP_LIMIT_MS = 1000 };

static _Atomic enum log_level threshold = LOG_INFO;
static _Atomic enum log_format line_format = LOG_TEXT;
static _Atomic uint64_t dropped_lines;
static struct text *captured;

/* The lock guards the variables below. No thread holds it while waiting for a reader of stderr. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct log_repeats repeats;
static STAILQ_HEAD(, log_line) queue = STAILQ_HEAD_INITIALIZER(queue);
static struct {
    pthread_t thread;
    pthread_t starter;
    bool running;
    bool stopping;
    bool finished;
    bool queues;
    size_t queued_bytes;
    /* How many lines have been dropped since the queue filled. The queue takes no more lines until
     * it is empty. So the log has a single gap, and the line that reports the gap appears at the
     * right place. */
    uint64_t gap;
} writer;

void log_set_format(enum log_format format)
{
    line_format = format;
}

void log_set_level(enum log_level level)
{
    threshold = level;
}

uint64_t log_dropped_lines(void)
{
    return dropped_lines;
}

void log_capture(struct text *lines)
{
    captured = lines;
}

static void write_and_free(struct log_line *line)
{
    if (!line || !log_line_write(line))
        dropped_lines++;
    free(line);
}

/* Writes, queues or drops the message, and frees it. */
static void emit(enum log_level level, struct text *message)
{
    struct log_line *line =
        message->failed ? NULL : log_line_create(line_format, level, text_span(message));
    text_free(message);
    if (!line || !writer.queues) {
        write_and_free(line);
    } else if (writer.gap || writer.queued_bytes >= QUEUE_MAX_BYTES) {
        writer.gap++;
        dropped_lines++;
        free(line);
    } else {
        writer.queued_bytes += line->length;
        STAILQ_INSERT_TAIL(&queue, line, link);
        pthread_cond_broadcast(&changed);
    }
}

static void report_repeats(const struct repeat_count *count, bool identical)
{
    struct text message = {0};
    text_printf(&message, "left out %" PRIu64 " %s%s %s: %s", count->left_out,
                identical ? "repeat" : "message", text_plural(count->left_out),
                identical ? "of" : "like", count->example ? count->example : "(out of memory)");
    emit((enum log_level)count->level, &message);
}

static void report_gap(void)
{
    struct text message = {0};
    text_printf(&message, "dropped %" PRIu64 " line%s of the log, because stderr was not read",
                writer.gap, text_plural(writer.gap));
    writer.gap = 0;
    emit(LOG_WARNING, &message);
}

static bool should_write(enum log_level level, const char *site, struct span message)
{
    if (!writer.running || level > LOG_WARNING ||
        (level == LOG_ERROR && pthread_equal(pthread_self(), writer.starter)))
        return true;
    uint64_t due_ms = repeats.due_ms;
    bool allowed = log_repeats_allow(&repeats, site, (int)level, message, clock_now_ms());
    if (repeats.due_ms != due_ms)
        pthread_cond_broadcast(&changed);
    return allowed;
}

void log_write(enum log_level level, const char *format, ...)
{
    /* Each reload and each recovery of a server logs a line at this level. Reset the limits on
     * repeats, even if the level is not shown, so that the warnings of the next reload or outage do
     * not count as repeats. */
    if (level == LOG_INFO) {
        pthread_mutex_lock(&lock);
        log_repeats_renew(&repeats);
        pthread_mutex_unlock(&lock);
    }
    if (level > (captured ? LOG_WARNING : threshold))
        return;
    struct text message = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);

    pthread_mutex_lock(&lock);
    if (captured) {
        text_append_escaped(captured, text_span(&message));
        text_append(captured, SPAN("\n"));
    } else if (should_write(level, format, text_span(&message))) {
        emit(level, &message);
    }
    pthread_mutex_unlock(&lock);
    text_free(&message);
}

/* Waits for `changed`, or until the deadline. A deadline of 0 means none. */
static void await_change(uint64_t deadline_ms)
{
    struct timespec deadline = {(time_t)(deadline_ms / 1000), (long)(deadline_ms % 1000 * 1000000)};
    if (deadline_ms)
        pthread_cond_clockwait(&changed, &lock, CLOCK_MONOTONIC, &deadline);
    else
        pthread_cond_wait(&changed, &lock); /* NOLINT: the callers loop */
}

static void write_first(void)
{
    struct log_line *line = STAILQ_FIRST(&queue);
    STAILQ_REMOVE_HEAD(&queue, link);
    writer.queued_bytes -= line->length;
    pthread_mutex_unlock(&lock);
    write_and_free(line);
    pthread_mutex_lock(&lock);
}

static void *run_writer(void *unused)
{
    pthread_mutex_lock(&lock);
    while (!writer.finished) {
        log_repeats_sum_up(&repeats, writer.stopping ? UINT64_MAX : clock_now_ms(), report_repeats);
        if (!STAILQ_EMPTY(&queue))
            write_first();
        else if (writer.gap)
            report_gap();
        else if (writer.stopping)
            writer.finished = true;
        else
            await_change(repeats.due_ms);
    }
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    return NULL;
}

/* Opens /dev/null in place of a closed stdin, stdout or stderr. Otherwise a socket could be given
 * the descriptor number of stderr, and the log would be written to that socket. */
static bool fill_standard_descriptors(void)
{
    for (int fd = 0; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return false;
    }
    return true;
}

bool log_start(void)
{
    struct stat status;
    if (!fill_standard_descriptors() || fstat(STDERR_FILENO, &status) < 0)
        return false;
    /* A log file at its size limit should fail the write, not end the process. */
    signal(SIGXFSZ, SIG_IGN);
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    pthread_mutex_lock(&lock);
    int error = pthread_create(&writer.thread, NULL, run_writer, NULL);
    writer.starter = pthread_self();
    writer.running = error == 0;
    /* A regular file is written without the queue. It has no reader to wait for, and this way it
     * gets the last lines before a crash. */
    writer.queues = writer.running && !S_ISREG(status.st_mode);
    pthread_mutex_unlock(&lock);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = error;
    return error == 0;
}

void log_stop(void)
{
    uint64_t deadline_ms = clock_now_ms() + STOP_LIMIT_MS;
    pthread_mutex_lock(&lock);
    writer.stopping = true;
    pthread_cond_broadcast(&changed);
    while (!writer.finished && clock_now_ms() < deadline_ms)
        await_change(deadline_ms);
    bool finished = writer.finished;
    if (finished)
        writer.running = writer.queues = false;
    pthread_mutex_unlock(&lock);
    if (finished)
        pthread_join(writer.thread, NULL);
    else
        pthread_detach(writer.thread);
}
