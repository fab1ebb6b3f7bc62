/* The reply to `config get cluster`, with which ElastiCache and Memorystore list their nodes:
 *
 *     CONFIG cluster FLAGS LENGTH
 *     VERSION
 *     HOST|IP|PORT HOST|IP|PORT ...
 *
 *     END
 */
#pragma once

#include "base/core/macros.h"
#include "net/address.h"

#define CLUSTER_REQUEST SPAN("config get cluster\r\n")
#define CLUSTER_REPLY_MAX_BYTES (512 * KIB)

enum cluster_status { CLUSTER_COMPLETE, CLUSTER_INCOMPLETE, CLUSTER_INVALID };

struct cluster_reply {
    uint64_t version;
    /* For cluster_take_node. It points into the input. */
    struct span nodes;
    size_t node_count; /* at least 1 */
    const char *error; /* why it is invalid */
};

/* A reply with one bad node is invalid as a whole: the rest would be a wrong ring. */
enum cluster_status cluster_parse(struct span input, struct cluster_reply *reply);

/* Takes a node off `nodes`: its host, or its IP address if it has no host. False if it is bad. */
bool cluster_take_node(struct span *nodes, struct address *address);
