/* One pool that a test takes through changes of placement. A letter names each server, and no
 * server is connected to. Every test ends with tear_down. */
#pragma once

#include "topology/pool.h"

enum { MOST_TOPOLOGIES = 4 * HISTORY_MOST_KEPT };

/* The pool as each topology so far has had it. `pool` and `history` are those of the newest. */
extern struct pool pools[MOST_TOPOLOGIES];
extern struct pool *pool;
extern const struct history *history;

struct layout {
    const char *servers;
    size_t replicas;   /* 0 for one */
    enum hash_id hash; /* 0 for MD5 */
    bool modulo;       /* in place of a ring */
};

/* Makes the next topology. It is not in use until the test calls history_start. */
void build_topology(struct layout layout);
/* These make the next topology and take it into use. */
void change_layout(struct layout layout);
void change_to(const char *servers);
/* Makes the next topology with the same placement, as the proxy does for an outdated history. */
void refresh(void);
void tear_down(void);

/* A gate that allows the stages in `stages`, for the change `only` or, if that is NULL, for all. */
struct test_gate {
    struct history_gate gate;
    unsigned stages;
    const struct change *only;
};

enum { ALLOW_CLOSING = 1 << CHANGE_CLOSING, ALLOW_PAST = 1 << CHANGE_PAST };

/* Calls history_advance once. */
struct change *advance(struct test_gate gate);
void end_change(struct change *change);
/* Takes all changes to CHANGE_PAST, with a new topology after each stage that needs one. */
void end_handoffs(void);

/* The newest change has index 0. */
struct change *change_at(size_t index);
size_t change_count(void);
bool is_open(const struct change *change);

/* The server with this letter, in the newest placement or an earlier one. */
struct server *server(char letter);
char letter_of(const struct server *server);

/* The text is valid until the next call. */
const char *numbered_key(int number);

/* These ask about a key in the newest topology. */
struct hashed_key hashed(const char *key);
struct server *owner_of(const char *key);
bool needs_slow_path(const char *key);
uint64_t watermark_of(const char *key, char letter);
/* The letters of the key's sources. They are valid until the next call. */
const char *sources_of(const char *key);

enum { SERVER_STARTED = 1000 };

/* Reports a CAS probe that began just now and read this counter. */
void probe(char letter, uint64_t counter);
