/* The stages that a change of placement goes through, in order. history_stages.c moves a change
 * from one to the next. */
#pragma once

enum change_stage {
    CHANGE_OPEN,    /* keys are fetched from their old owners, and deleted there before a write */
    CHANGE_CLOSING, /* every old owner is closed, and CAS probes are taking their watermarks */
    CHANGE_ENDED,   /* the next topology need not treat its keys as moving */
    CHANGE_PAST,    /* no request treats its keys as moving any more */
};
