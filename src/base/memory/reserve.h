/* Gives libevent and OpenSSL an allocator that does not fail, because they cannot cope with
 * failure.
 *
 * libevent allocates a little for each descriptor and timer. If that fails,
 * libevent leaves a socket unwatched or a deadline unset, and its HTTP server crashes. If an
 * allocation fails while OpenSSL sets up a context on the control thread, OpenSSL silently leaves
 * out an algorithm. So when malloc fails in these cases, the thread frees its spare buffers and a
 * reserve, and then waits until malloc works.
 */
#pragma once

/* Call it on the control thread, before either library is used. */
void reserve_setup(void);
