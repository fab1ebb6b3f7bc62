/* Runs the phases of an operation against real memcached processes, on one router and one thread.
 *
 * The servers are named 'a' to 'd', and the key is always "key". Every ring prefers its servers for
 * that key in alphabetical order, so in the ring "bcd" the owner is 'b' and the next replica 'c'.
 * A server that has not been started refuses connections, but counts as up until it has failed.
 *
 * Commands are written as a client sends them, without the last "\r\n".
 * The sockets are in a folder under TMPDIR, which a test that fails leaves behind.
 */
#pragma once

#include "route/operation/step.h"
#include "unit.h"

/* TEST_EACH and TEST, with the fixture set up before the body and torn down after it. */
#define FIXTURE_TEST_EACH(name, count) \
    static void name##_steps(int _i);  \
    TEST_EACH(name, count)             \
    {                                  \
        fixture_setup();               \
        name##_steps(_i);              \
        fixture_teardown();            \
    }                                  \
    static void name##_steps(int _i)

#define FIXTURE_TEST(name) FIXTURE_TEST_EACH(name, 1)

void fixture_setup(void);
void fixture_teardown(void);

/* The memcached processes. They die with the test's process. */

void fixture_start(const char *names);
/* Starts a server that has no room for the value of fixture_put_large. */
void fixture_start_small(char name);
/* Makes the address of `name` lead to the process of `target`. */
void fixture_alias(char name, char target);
void fixture_kill(char name);

/* Sends a command past the proxy. The reply has no last "\r\n", and is valid until the next use of
 * any server. */
const char *fixture_ask(char name, const char *command);
void fixture_put(char name, const char *value);
void fixture_put_large(char name);
/* The item's CAS. All servers number their writes from the same start, which depends on the version
 * of memcached, so the first items of two servers have the same CAS. */
uint64_t fixture_cas(char name);
/* The time that the item has left; -1 if it never expires. */
long fixture_seconds_left(char name);

/* The proxy. */

/* Set by fixture_ring. */
extern struct fixture {
    struct view *view;
    const struct pool *pool;
    struct hashed_key key;
} fixture;

/* Loads a pool with these servers and these further lines of INI. Each call after the first is a
 * reload, and starts a handoff. */
void fixture_ring(const char *names, const char *settings);

/* A server of this ring or of an earlier ring. */
struct server *fixture_server(char name);

void fixture_mark_down(char name);
void fixture_add_pending_delete(char name);
/* Gives the server an unknown watermark. All that it holds at the next CAS probe is a leftover. */
void fixture_distrust(char name);
/* Runs a CAS probe to its end. */
void fixture_probe(char name);

/* A request whose reply goes to fixture_wait. If `command` is NULL, the request has only the key.
 */
struct request *fixture_request(const char *command);

/* An operation with its replicas chosen and its sources found, for a phase that is started with
 * fixture_done. It holds no real lock, but may copy as if it had the server lock. It is valid until
 * the next call. */
struct operation *fixture_operation(enum operation_kind kind, const char *command);
phase_done fixture_done;

/* Turns the loop until the step has a command with this verb that has not been written to its
 * server yet. The test can then act between two commands of a phase. */
void fixture_run_until(const struct step *step, enum verb verb);

/* Turns the loop until every request and phase has ended. Returns the kind, line and value of the
 * last reply, or NULL if a phase ended with NULL. */
const struct reply *fixture_wait(void);

/* These three call fixture_wait. */
#define ASSERT_NO_REPLY() ASSERT_REPLY(FIXTURE_NO_REPLY)
#define ASSERT_REPLY(kind) ck_assert_int_eq(fixture_reply_kind(), kind)
#define ASSERT_VALUE(value) ck_assert_str_eq(fixture_reply_value(), value)

/* What all running servers hold of the key, such as "a=new c=old". The value of fixture_put_large
 * shows as "large". */
#define ASSERT_ITEMS(items) ck_assert_str_eq(fixture_items(), items)
/* The names of all servers that have a pending delete of the key. */
#define ASSERT_PENDING_DELETES(names) ck_assert_str_eq(fixture_pending_deletes(), names)
/* The names of the live replicas, in their order. */
#define ASSERT_LIVE(replicas, names) ck_assert_str_eq(fixture_live(replicas), names)

/* For the assertions above. */
enum { FIXTURE_NO_REPLY = -1 };
int fixture_reply_kind(void);
const char *fixture_reply_value(void);
const char *fixture_items(void);
const char *fixture_pending_deletes(void);
const char *fixture_live(const struct replica_set *replicas);
