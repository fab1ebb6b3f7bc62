/* Memory that does not run out, for the libraries that cannot do without it.
 *
 * libevent needs a little for each descriptor, timer and HTTP connection. Without it, it leaves a
 * socket unwatched or a deadline unset, and its HTTP server crashes. OpenSSL, as it sets up a
 * context on the control thread, silently leaves out an algorithm. So when malloc fails one of
 * these, the thread gives up its spare buffers and a reserve, and then waits until malloc works.
 */
#pragma once

/* On the control thread, before either library is used. */
void reserve_setup(void);
