/* The timeline engine: performs prepared system calls at their deadlines.
 *
 * Times are nanoseconds on CLOCK_MONOTONIC. Memory is taken in tl_create only. Any thread may call
 * any function but tl_destroy. One lock covers both firing and these calls, so once tl_cancel or
 * tl_revoke has returned, what it forbids does not happen.
 *
 * cffi reads this file too, so keep its declarations plain. */
#ifndef TL_TIMELINE_H
#define TL_TIMELINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

static const int64_t TL_NEVER = INT64_MAX;

typedef struct tl_engine tl_engine;

/* Names an armed action. Never 0, and not reused, so a stale one is harmless. */
typedef uint64_t tl_ticket;

/* ioctl(fd, request, data), or write(fd, data, length) if `request` is 0, or nothing if `data` is
 * NULL. It must not block. The caller keeps `data` alive until the report or the cancellation. */
typedef struct {
    int fd;
    unsigned long request;
    void *data;
    size_t length;
} tl_call;

typedef enum {
    TL_PLAIN,
    /* Starts a recording: performed only under its permit and within its tolerance. If it is not
     * performed it withdraws the permit, since what was armed behind it counted on it. */
    TL_ENTRY,
    /* Changes the tape's motion, and so withdraws the permit. */
    TL_MOTION
} tl_role;

typedef struct {
    tl_call call;
    /* A bus reset makes a prepared request stale. Just before `call`, the engine performs `refresh`
     * and then copies *generation to *generation_in_call. All three are optional. */
    tl_call refresh;
    const uint32_t *generation;
    uint32_t *generation_in_call;
    tl_role role;
    uint32_t permit;
    int64_t tolerance; /* 0 or more */
} tl_action;

typedef enum { TL_PERFORMED, TL_FAILED, TL_NOT_PERMITTED, TL_TOO_LATE } tl_outcome;

typedef struct {
    tl_ticket ticket;
    int64_t scheduled;
    int64_t actual; /* after the refresh, and just before the call */
    tl_outcome outcome;
    int error; /* errno, with TL_FAILED */
} tl_report;

/* Timelines and permits are numbered from 0; they start stopped and withdrawn. NULL on failure. */
tl_engine *tl_create(uint32_t actions, uint32_t timelines, uint32_t permits);
void tl_destroy(tl_engine *engine);

/* Starts the firing thread, which spins for the last `spin` ns before a deadline. It gets SCHED_FIFO
 * at `priority` where that is allowed. Returns 0 or an errno. */
int tl_start(tl_engine *engine, int priority, int64_t spin);
bool tl_is_realtime(tl_engine *engine);

/* Without the thread, the caller keeps time with these two. */
int64_t tl_next_deadline(tl_engine *engine);
void tl_fire_due(tl_engine *engine, int64_t now);

/* `origin` is the time of the timeline's position 0, or TL_NEVER to stop it. */
void tl_retime(tl_engine *engine, uint32_t timeline, int64_t origin);

/* Returns 0 if the engine is full, or the timeline or permit does not exist. An action keeps its
 * place until its report is collected, so no report is ever lost. */
tl_ticket tl_arm(tl_engine *engine, uint32_t timeline, int64_t position, const tl_action *action);

/* False if the action has fired; its report still comes. */
bool tl_cancel(tl_engine *engine, tl_ticket ticket);

/* Fails while an action that withdrew the permit is uncollected: the caller's view is out of date. */
bool tl_grant(tl_engine *engine, uint32_t permit);
void tl_revoke(tl_engine *engine, uint32_t permit);

/* An eventfd that is readable while reports wait. tl_collect takes the oldest, if there is one. */
int tl_report_fd(const tl_engine *engine);
bool tl_collect(tl_engine *engine, tl_report *report);

#endif
