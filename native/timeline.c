#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "timeline.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "schedule.h"

#define NS_PER_SECOND 1000000000

typedef enum { SLOT_FREE, SLOT_ARMED, SLOT_FIRED } slot_state;

typedef struct {
    tl_action action;
    tl_report report;
    slot_state state;
    bool withdrew_permit;
    uint32_t next; /* in the free list, or in the queue of reports */
} action_slot;

typedef struct {
    bool granted;
    uint32_t uncollected_withdrawals;
} record_permit;

struct tl_engine {
    pthread_mutex_t lock;
    pthread_cond_t earlier_deadline;
    schedule *schedule;
    action_slot *slots;
    record_permit *permits;
    uint32_t slot_count, timeline_count, permit_count;
    uint32_t slots_used; /* the rest have never been touched, and cost no resident memory */
    uint32_t first_free, first_report, last_report;
    uint32_t tickets_issued;
    int report_fd;
    pthread_t thread;
    int64_t spin;
    int64_t awaited; /* the deadline that the thread sleeps for */
    bool started, realtime, quitting;
};

static int64_t monotonic_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

static int perform(const tl_call *call)
{
    if (!call->data)
        return 0;
    ssize_t result = call->request ? ioctl(call->fd, call->request, call->data)
                                   : write(call->fd, call->data, call->length);
    return result < 0 ? errno : 0;
}

static tl_outcome attempt(tl_engine *e, const tl_action *action, tl_report *report)
{
    if (action->role == TL_ENTRY) {
        if (!e->permits[action->permit].granted)
            return TL_NOT_PERMITTED;
        if (report->actual > schedule_sum(report->scheduled, action->tolerance))
            return TL_TOO_LATE;
    }
    if (action->generation && action->generation_in_call)
        *action->generation_in_call = __atomic_load_n(action->generation, __ATOMIC_RELAXED);
    report->error = perform(&action->call);
    return report->error ? TL_FAILED : TL_PERFORMED;
}

static void queue_report(tl_engine *e, uint32_t index)
{
    e->slots[index].state = SLOT_FIRED;
    e->slots[index].next = SCHEDULE_NONE;
    if (e->first_report == SCHEDULE_NONE)
        e->first_report = index;
    else
        e->slots[e->last_report].next = index;
    e->last_report = index;
}

static bool fire_next(tl_engine *e, int64_t now, bool is_real_time)
{
    int64_t deadline;
    uint32_t index = schedule_pop_due(e->schedule, now, &deadline);
    if (index == SCHEDULE_NONE)
        return false;
    action_slot *slot = &e->slots[index];
    slot->report.scheduled = deadline;
    /* If the refresh fails, the last known generation is still the best try. It may have had to
     * wait for the kernel, and the call is that much later. */
    (void)perform(&slot->action.refresh);
    slot->report.actual = is_real_time && slot->action.refresh.data ? monotonic_now() : now;
    slot->report.outcome = attempt(e, &slot->action, &slot->report);
    slot->withdrew_permit = slot->action.role == TL_MOTION ||
                            (slot->action.role == TL_ENTRY && slot->report.outcome != TL_PERFORMED);
    if (slot->withdrew_permit) {
        e->permits[slot->action.permit].granted = false;
        e->permits[slot->action.permit].uncollected_withdrawals++;
    }
    queue_report(e, index);
    return true;
}

/* Once for all that was due, so that waking the collector does not delay a second deck. */
static void announce_reports(tl_engine *e)
{
    if (e->first_report != SCHEDULE_NONE)
        (void)eventfd_write(e->report_fd, 1);
}

static void release_slot(tl_engine *e, uint32_t index)
{
    e->slots[index].state = SLOT_FREE;
    e->slots[index].next = e->first_free;
    e->first_free = index;
}

static uint32_t claim_slot(tl_engine *e)
{
    uint32_t index = e->first_free;
    if (index != SCHEDULE_NONE)
        e->first_free = e->slots[index].next;
    else if (e->slots_used < e->slot_count)
        index = e->slots_used++;
    return index;
}

static void wake_if_earlier(tl_engine *e)
{
    if (schedule_next_deadline(e->schedule) < e->awaited)
        pthread_cond_signal(&e->earlier_deadline);
}

static void *fire_on_time(void *engine)
{
    tl_engine *e = engine;
    prctl(PR_SET_NAME, "esgate-timeline");
    prctl(PR_SET_TIMERSLACK, 1UL);
    pthread_mutex_lock(&e->lock);
    while (!e->quitting) {
        int64_t deadline = e->awaited = schedule_next_deadline(e->schedule);
        if (deadline == SCHEDULE_NEVER) {
            pthread_cond_wait(&e->earlier_deadline, &e->lock);
        } else if (deadline > schedule_sum(monotonic_now(), e->spin)) {
            int64_t wake = deadline - e->spin;
            struct timespec until = {wake / NS_PER_SECOND, wake % NS_PER_SECOND};
            pthread_cond_timedwait(&e->earlier_deadline, &e->lock, &until);
        } else {
            pthread_mutex_unlock(&e->lock);
            while (monotonic_now() < deadline) {
            }
            pthread_mutex_lock(&e->lock);
            while (fire_next(e, monotonic_now(), true)) {
            }
            announce_reports(e);
        }
    }
    pthread_mutex_unlock(&e->lock);
    return NULL;
}

tl_engine *tl_create(uint32_t actions, uint32_t timelines, uint32_t permits)
{
    tl_engine *e = calloc(1, sizeof *e);
    if (!e)
        return NULL;
    /* A caller that is preempted while it holds the lock must not hold up the firing thread. */
    pthread_mutexattr_t inheriting;
    pthread_mutexattr_init(&inheriting);
    pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
    if (pthread_mutex_init(&e->lock, &inheriting))
        pthread_mutex_init(&e->lock, NULL);
    pthread_mutexattr_destroy(&inheriting);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&e->earlier_deadline, &monotonic);
    pthread_condattr_destroy(&monotonic);

    e->schedule = schedule_create(actions, timelines);
    e->slots = calloc(actions, sizeof *e->slots);
    e->permits = calloc(permits, sizeof *e->permits);
    e->slot_count = actions;
    e->timeline_count = timelines;
    e->permit_count = permits;
    e->first_free = e->first_report = SCHEDULE_NONE;
    e->report_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (!e->schedule || !e->slots || !e->permits || e->report_fd < 0) {
        tl_destroy(e);
        return NULL;
    }
    return e;
}

void tl_destroy(tl_engine *e)
{
    if (e->started) {
        pthread_mutex_lock(&e->lock);
        e->quitting = true;
        pthread_cond_signal(&e->earlier_deadline);
        pthread_mutex_unlock(&e->lock);
        pthread_join(e->thread, NULL);
    }
    if (e->report_fd >= 0)
        close(e->report_fd);
    pthread_cond_destroy(&e->earlier_deadline);
    pthread_mutex_destroy(&e->lock);
    schedule_destroy(e->schedule);
    free(e->slots);
    free(e->permits);
    free(e);
}

static int start_thread(tl_engine *e, int priority, int64_t spin)
{
    if (e->started)
        return EALREADY;
    e->spin = spin > 0 ? spin : 0;
    /* Signals are for the caller's threads: here they would interrupt a timed call. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&e->thread, NULL, fire_on_time, e);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error)
        return error;
    e->started = true;
    struct sched_param fifo = {.sched_priority = priority};
    e->realtime = pthread_setschedparam(e->thread, SCHED_FIFO, &fifo) == 0;
    return 0;
}

int tl_start(tl_engine *e, int priority, int64_t spin)
{
    pthread_mutex_lock(&e->lock);
    int error = start_thread(e, priority, spin);
    pthread_mutex_unlock(&e->lock);
    return error;
}

bool tl_is_realtime(tl_engine *e)
{
    pthread_mutex_lock(&e->lock);
    bool realtime = e->realtime;
    pthread_mutex_unlock(&e->lock);
    return realtime;
}

int64_t tl_next_deadline(tl_engine *e)
{
    pthread_mutex_lock(&e->lock);
    int64_t deadline = schedule_next_deadline(e->schedule);
    pthread_mutex_unlock(&e->lock);
    return deadline;
}

void tl_fire_due(tl_engine *e, int64_t now)
{
    pthread_mutex_lock(&e->lock);
    while (fire_next(e, now, false)) {
    }
    announce_reports(e);
    pthread_mutex_unlock(&e->lock);
}

void tl_retime(tl_engine *e, uint32_t timeline, int64_t origin)
{
    if (timeline >= e->timeline_count)
        return;
    pthread_mutex_lock(&e->lock);
    schedule_retime(e->schedule, timeline, origin);
    wake_if_earlier(e);
    pthread_mutex_unlock(&e->lock);
}

tl_ticket tl_arm(tl_engine *e, uint32_t timeline, int64_t position, const tl_action *action)
{
    if (timeline >= e->timeline_count ||
        (action->role != TL_PLAIN && action->permit >= e->permit_count))
        return 0;
    tl_ticket ticket = 0;
    pthread_mutex_lock(&e->lock);
    uint32_t index = claim_slot(e);
    if (index != SCHEDULE_NONE) {
        ticket = (uint64_t)++e->tickets_issued << 32 | (index + 1);
        e->slots[index] =
            (action_slot){.action = *action, .report.ticket = ticket, .state = SLOT_ARMED};
        schedule_insert(e->schedule, index, timeline, position);
        wake_if_earlier(e);
    }
    pthread_mutex_unlock(&e->lock);
    return ticket;
}

bool tl_cancel(tl_engine *e, tl_ticket ticket)
{
    uint32_t index = (uint32_t)ticket - 1;
    pthread_mutex_lock(&e->lock);
    bool armed = index < e->slots_used && e->slots[index].state == SLOT_ARMED &&
                 e->slots[index].report.ticket == ticket;
    if (armed) {
        schedule_remove(e->schedule, index);
        release_slot(e, index);
    }
    pthread_mutex_unlock(&e->lock);
    return armed;
}

static bool set_permit(tl_engine *e, uint32_t permit, bool wanted)
{
    if (permit >= e->permit_count)
        return false;
    pthread_mutex_lock(&e->lock);
    bool granted = wanted && !e->permits[permit].uncollected_withdrawals;
    e->permits[permit].granted = granted;
    pthread_mutex_unlock(&e->lock);
    return granted;
}

bool tl_grant(tl_engine *e, uint32_t permit)
{
    return set_permit(e, permit, true);
}

void tl_revoke(tl_engine *e, uint32_t permit)
{
    (void)set_permit(e, permit, false);
}

int tl_report_fd(const tl_engine *e)
{
    return e->report_fd;
}

bool tl_collect(tl_engine *e, tl_report *report)
{
    pthread_mutex_lock(&e->lock);
    uint32_t index = e->first_report;
    if (index != SCHEDULE_NONE) {
        action_slot *slot = &e->slots[index];
        *report = slot->report;
        if (slot->withdrew_permit)
            e->permits[slot->action.permit].uncollected_withdrawals--;
        e->first_report = slot->next;
        release_slot(e, index);
        eventfd_t announcements;
        if (e->first_report == SCHEDULE_NONE)
            (void)eventfd_read(e->report_fd, &announcements);
    }
    pthread_mutex_unlock(&e->lock);
    return index != SCHEDULE_NONE;
}
