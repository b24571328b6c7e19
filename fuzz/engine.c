/* libFuzzer target: any sequence of calls on the timeline engine, held to timeline.h.
 * With THREADED, the firing thread runs and a second caller makes the same calls. */
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>

#include "../native/timeline.h"

enum { CAPACITY = 16, TIMELINES = 3, PERMITS = 2, MAX_TICKETS = 1024 };
enum { ARM, CANCEL, RETIME, GRANT, REVOKE, FIRE, COLLECT, CALLS };

typedef struct {
    tl_ticket ticket;
    tl_action action;
    bool ended;
} armed;

typedef struct {
    tl_engine *engine;
    const uint8_t *input, *end;
    armed actions[MAX_TICKETS];
    tl_report reports[2 * MAX_TICKETS];
    size_t action_count, report_count;
} caller;

static uint8_t take_byte(caller *c)
{
    return c->input < c->end ? *c->input++ : 0;
}

/* Small, so that times tie, or at either end of the range. */
static int64_t take_time(caller *c)
{
    uint8_t byte = take_byte(c);
    return byte >= 248 ? INT64_MAX - (255 - byte) : byte >= 240 ? INT64_MIN + (byte - 240) : byte - 40;
}

static void arm(caller *c)
{
    uint32_t timeline = take_byte(c) % (TIMELINES + 1);
    tl_action action = {.role = take_byte(c) % 3};
    action.permit = take_byte(c) % (PERMITS + 1);
    int64_t tolerance = take_time(c);
    action.tolerance = tolerance < 0 ? -(tolerance + 1) : tolerance;
    if (take_byte(c) > 240)
        action.call = (tl_call){.fd = -1, .data = c, .length = 0};
    tl_ticket ticket = tl_arm(c->engine, timeline, take_time(c), &action);
    bool exists = timeline < TIMELINES && (action.role == TL_PLAIN || action.permit < PERMITS);
    assert(exists || !ticket);
    if (ticket)
        c->actions[c->action_count++] = (armed){ticket, action, false};
}

static void cancel(caller *c)
{
    size_t which = take_byte(c);
    if (which >= c->action_count) {
        assert(!tl_cancel(c->engine, which));
    } else if (tl_cancel(c->engine, c->actions[which].ticket)) {
        assert(!c->actions[which].ended);
        c->actions[which].ended = true;
    }
}

static bool collect(caller *c)
{
    bool found = tl_collect(c->engine, &c->reports[c->report_count]);
    c->report_count += found;
    return found;
}

static void *make_calls(void *argument)
{
    caller *c = argument;
    while (c->input < c->end && c->action_count < MAX_TICKETS) {
        uint8_t byte = take_byte(c), number = byte / CALLS % (TIMELINES + 1);
        int64_t time;
        switch (byte % CALLS) {
        case ARM: arm(c); break;
        case CANCEL: cancel(c); break;
        case RETIME: tl_retime(c->engine, number, take_time(c)); break;
        case GRANT: assert(!tl_grant(c->engine, number) || number < PERMITS); break;
        case REVOKE: tl_revoke(c->engine, number); break;
        case COLLECT: collect(c); break;
        case FIRE:
            tl_fire_due(c->engine, time = take_time(c));
#ifndef THREADED
            assert(tl_next_deadline(c->engine) > time || time == TL_NEVER);
#endif
        }
    }
    return NULL;
}

static void settle(caller *owner, const tl_report *report)
{
    for (armed *a = owner->actions; a < owner->actions + owner->action_count; a++) {
        if (a->ticket != report->ticket)
            continue;
        __int128 lateness = (__int128)report->actual - report->scheduled;
        bool attempted = report->outcome == TL_PERFORMED || report->outcome == TL_FAILED;
        assert(!a->ended && lateness >= 0);
        assert(a->action.role == TL_ENTRY ? !attempted || lateness <= a->action.tolerance : attempted);
        assert(report->outcome != TL_TOO_LATE || lateness > a->action.tolerance);
        a->ended = true;
    }
}

/* Every action ends exactly once: cancelled, or reported. */
static void audit(caller callers[2])
{
    tl_engine *engine = callers->engine;
    for (caller *c = callers; c < callers + 2; c++)
        for (armed *a = c->actions; a < c->actions + c->action_count; a++)
            if (tl_cancel(engine, a->ticket)) {
                assert(!a->ended);
                a->ended = true;
            }
    while (collect(callers)) {
    }
    for (caller *c = callers; c < callers + 2; c++)
        for (tl_report *report = c->reports; report < c->reports + c->report_count; report++) {
            settle(callers, report);
            settle(callers + 1, report);
        }
    for (caller *c = callers; c < callers + 2; c++)
        for (armed *a = c->actions; a < c->actions + c->action_count; a++)
            assert(a->ended);
    assert(tl_next_deadline(engine) == TL_NEVER && tl_grant(engine, 0) && tl_grant(engine, 1));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static caller callers[2];
    tl_engine *engine = tl_create(CAPACITY, TIMELINES, PERMITS);
    for (caller *c = callers; c < callers + 2; c++) {
        c->engine = engine, c->input = data, c->end = data + size;
        c->action_count = c->report_count = 0;
    }
#ifdef THREADED
    pthread_t rival;
    assert(pthread_create(&rival, NULL, make_calls, callers + 1) == 0);
    assert(tl_start(engine, 1, 0) == 0);
    make_calls(callers);
    pthread_join(rival, NULL);
#else
    make_calls(callers);
#endif
    audit(callers);
    tl_destroy(engine);
    return 0;
}
