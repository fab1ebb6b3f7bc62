/* Sends one command to several live replicas at once. For replication.c.
 *
 * A replica that fails is dropped from the replica set. A replica that refuses to store the value
 * is demoted, and the key is deleted there, so that no proxy reads an older value from it.
 */
#pragma once

#include "route/operation/operation.h"

struct replica_write {
    struct operation *operation;
    struct server *servers[MAX_REPLICAS];
    size_t count;
    struct command command;
    bool keeps_reply; /* the best of the replies goes into `operation->kept` */
    /* Comes after the last reply, perhaps before replica_write_send returns. */
    void (*done)(void *argument);
    void *argument;
};

/* Copies `write`. The command's value must live until `done`. If memory runs out, all the servers
 * are dropped. */
void replica_write_send(const struct replica_write *write);
