/* Run with `make test-c`, under the address, undefined-behaviour and thread sanitizers. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "../schedule.h"
#include "../timeline.h"

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s: failed: %s\n", __FILE__, __LINE__, __func__, #condition);  \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)

enum { CAPACITY = 8, TOLERANCE = 10 };

static tl_engine *engine;
static int wire[2];

static tl_ticket arm(uint32_t timeline, int64_t position, char *text, tl_role role)
{
    tl_action action = {.call = {wire[1], 0, text, strlen(text)}, .role = role, .tolerance = TOLERANCE};
    return tl_arm(engine, timeline, position, &action);
}

static bool written_by(int64_t now, const char *expected)
{
    char text[64] = "";
    tl_fire_due(engine, now);
    return (read(wire[0], text, sizeof text - 1) > 0 || errno == EAGAIN) && !strcmp(text, expected);
}

static tl_report next_report(void)
{
    tl_report report;
    CHECK(tl_collect(engine, &report));
    return report;
}

static bool reports_announced(int timeout_ms)
{
    return poll(&(struct pollfd){tl_report_fd(engine), POLLIN, 0}, 1, timeout_ms) == 1;
}

static void fires_by_deadline_and_first_in_first_out_on_ties(void)
{
    arm(0, 200, "d", TL_PLAIN);
    arm(0, 100, "a", TL_PLAIN);
    arm(0, 100, "b", TL_PLAIN);
    arm(0, 100, "c", TL_PLAIN);
    CHECK(written_by(99, ""));
    CHECK(written_by(100, "abc"));
    CHECK(written_by(250, "d"));
}

static void reports_scheduled_and_actual_time_through_the_eventfd(void)
{
    tl_ticket ticket = arm(0, 100, "a", TL_PLAIN);
    CHECK(!reports_announced(0));
    tl_fire_due(engine, 130);
    CHECK(reports_announced(0));
    tl_report report = next_report();
    CHECK(report.ticket == ticket && report.scheduled == 100 && report.actual == 130);
    CHECK(!reports_announced(0));
}

static void a_stale_ticket_cancels_nothing(void)
{
    tl_ticket first = arm(0, 100, "a", TL_PLAIN);
    CHECK(tl_cancel(engine, first));
    tl_ticket second = arm(0, 100, "b", TL_PLAIN);
    CHECK(!tl_cancel(engine, first) && !tl_cancel(engine, 0));
    CHECK(written_by(100, "b"));
    CHECK(!tl_cancel(engine, second));
}

static void a_timeline_jumps_and_stops_alone(void)
{
    tl_retime(engine, 1, 0);
    arm(0, 100, "a", TL_PLAIN);
    arm(1, 200, "b", TL_PLAIN);
    arm(1, 300, "c", TL_PLAIN);
    tl_retime(engine, 1, -150);
    CHECK(written_by(100, "ba"));
    tl_retime(engine, 1, TL_NEVER);
    CHECK(tl_next_deadline(engine) == TL_NEVER && written_by(TL_NEVER, ""));
    tl_retime(engine, 1, 1000);
    CHECK(tl_next_deadline(engine) == 1300);
}

static void is_full_until_reports_are_collected(void)
{
    for (int i = 0; i < CAPACITY; i++)
        CHECK(arm(0, i, "x", TL_PLAIN));
    tl_fire_due(engine, CAPACITY);
    CHECK(!arm(0, 0, "x", TL_PLAIN));
    next_report();
    CHECK(arm(0, 0, "x", TL_PLAIN));
    CHECK(!arm(2, 0, "no such timeline", TL_PLAIN));
}

static void an_entry_needs_the_permit_as_it_fires(void)
{
    CHECK(tl_grant(engine, 0));
    arm(0, 100, "R", TL_ENTRY);
    arm(0, 200, "R", TL_ENTRY);
    CHECK(written_by(100 + TOLERANCE, "R") && next_report().outcome == TL_PERFORMED);
    tl_revoke(engine, 0);
    CHECK(written_by(200, "") && next_report().outcome == TL_NOT_PERMITTED);
}

static void a_late_entry_is_dropped_with_those_behind_it_but_the_exit_goes(void)
{
    tl_grant(engine, 0);
    arm(0, 100, "R", TL_ENTRY);
    arm(0, 105, "r", TL_ENTRY);
    arm(0, 106, "X", TL_PLAIN);
    CHECK(written_by(101 + TOLERANCE, "X"));
    CHECK(next_report().outcome == TL_TOO_LATE);
    CHECK(next_report().outcome == TL_NOT_PERMITTED);
}

static void a_motion_withdraws_the_permit_until_the_caller_has_seen_it(void)
{
    tl_grant(engine, 0);
    arm(0, 100, "S", TL_MOTION);
    arm(0, 200, "R", TL_ENTRY);
    CHECK(written_by(100, "S"));
    CHECK(!tl_grant(engine, 0));
    CHECK(written_by(200, ""));
    next_report();
    next_report();
    CHECK(tl_grant(engine, 0));
}

static void the_generation_is_refreshed_as_the_action_fires(void)
{
    /* FIONREAD stands in for the ioctl that fetches the generation: it yields 3 here. */
    uint32_t generation = 0, request = 0, sent = 0;
    char earlier[3];
    CHECK(write(wire[1], "abc", 3) == 3);
    tl_action action = {.call = {wire[1], 0, &request, sizeof request},
                        .refresh = {wire[0], FIONREAD, &generation, 0},
                        .generation = &generation,
                        .generation_in_call = &request};
    tl_arm(engine, 0, 100, &action);
    tl_fire_due(engine, 100);
    CHECK(read(wire[0], earlier, 3) == 3 && read(wire[0], &sent, 4) == 4 && sent == 3);
}

static void times_at_the_ends_of_their_range_do_not_wrap(void)
{
    tl_retime(engine, 1, INT64_MIN);
    arm(1, -1, "overdue", TL_PLAIN);
    arm(1, 0, "!", TL_ENTRY);
    tl_grant(engine, 0);
    CHECK(written_by(INT64_MIN, "overdue!"));
    tl_retime(engine, 1, INT64_MAX - 1);
    arm(1, 2, "never", TL_PLAIN);
    CHECK(written_by(INT64_MAX, ""));
}

static void a_failed_call_reports_its_errno(void)
{
    tl_arm(engine, 0, 100, &(tl_action){.call = {-1, 0, "x", 1}});
    tl_fire_due(engine, 100);
    tl_report report = next_report();
    CHECK(report.outcome == TL_FAILED && report.error == EBADF);
}

static int64_t monotonic_now(void)
{
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    return clock.tv_sec * INT64_C(1000000000) + clock.tv_nsec;
}

static void the_thread_wakes_for_an_earlier_action_and_is_never_early(void)
{
    int64_t now = monotonic_now();
    arm(0, now + INT64_C(3600000000000), "later", TL_PLAIN);
    CHECK(tl_start(engine, 1, 100000) == 0);
    arm(0, now + 5000000, "soon", TL_PLAIN);
    CHECK(reports_announced(30000));
    tl_report report = next_report();
    CHECK(report.scheduled == now + 5000000 && report.actual >= report.scheduled);
    CHECK(written_by(0, "soon"));
}

static void a_slow_refresh_counts_as_lateness(void)
{
    static char more_than_a_pipe_holds[1 << 20];
    int slow[2];
    CHECK(pipe(slow) == 0 && tl_start(engine, 1, 0) == 0);
    size_t left = sizeof more_than_a_pipe_holds;
    tl_arm(engine, 0, 0, &(tl_action){.refresh = {slow[1], 0, more_than_a_pipe_holds, left}});
    CHECK(poll(&(struct pollfd){slow[0], POLLIN, 0}, 1, 30000) == 1);
    int64_t still_refreshing = monotonic_now();
    for (char sink[4096]; left; left -= (size_t)read(slow[0], sink, sizeof sink)) {
    }
    CHECK(reports_announced(30000) && next_report().actual > still_refreshing);
    close(slow[0]);
    close(slow[1]);
}

/* Returns how many of its actions fired before it could cancel them, less the reports it took. */
static void *race_the_thread(void *unused)
{
    (void)unused;
    intptr_t owed = 0;
    tl_report report;
    for (int round = 0; round < 2000; round++) {
        tl_retime(engine, 1, round % 3 ? monotonic_now() : TL_NEVER);
        tl_ticket ticket = tl_arm(engine, round % 2, 0, &(tl_action){.role = round % 3});
        (void)(tl_grant(engine, 0) && tl_is_realtime(engine));
        owed += ticket && !tl_cancel(engine, ticket);
        owed -= tl_collect(engine, &report);
    }
    return (void *)owed;
}

static void among_threads_an_action_is_cancelled_or_reported_once(void)
{
    pthread_t rival;
    void *rivals_owed;
    tl_report report;
    CHECK(pthread_create(&rival, NULL, race_the_thread, NULL) == 0);
    CHECK(tl_start(engine, 1, 0) == 0);
    intptr_t owed = (intptr_t)race_the_thread(NULL);
    CHECK(pthread_join(rival, &rivals_owed) == 0);
    while (tl_collect(engine, &report))
        owed--;
    CHECK(owed + (intptr_t)rivals_owed == 0);
}

static void the_heap_agrees_with_a_linear_search(void)
{
    enum { SLOTS = 64, LINES = 3 };
    struct { bool used; uint32_t line; int64_t position; int arrival; } model[SLOTS] = {0};
    int64_t origins[LINES] = {SCHEDULE_NEVER, SCHEDULE_NEVER, SCHEDULE_NEVER};
    schedule *s = schedule_create(SLOTS, LINES);
    srand(3245);
    for (int step = 0; step < 200000; step++) {
        uint32_t slot = (uint32_t)rand() % SLOTS, line = (uint32_t)rand() % LINES;
        int choice = rand() % 10;
        if (choice == 0) {
            origins[line] = rand() % 4 ? rand() % 20 - 10 : SCHEDULE_NEVER;
            schedule_retime(s, line, origins[line]);
        } else if (choice < 3) {
            uint32_t first = SCHEDULE_NONE;
            int64_t best = 0, deadline, now = rand() % 30;
            for (uint32_t i = 0; i < SLOTS; i++) {
                if (!model[i].used || origins[model[i].line] == SCHEDULE_NEVER)
                    continue;
                int64_t due = origins[model[i].line] + model[i].position;
                if (due <= now && (first == SCHEDULE_NONE || due < best ||
                                   (due == best && model[i].arrival < model[first].arrival)))
                    first = i, best = due;
            }
            CHECK(schedule_pop_due(s, now, &deadline) == first);
            if (first != SCHEDULE_NONE)
                model[first].used = false;
        } else if (model[slot].used) {
            schedule_remove(s, slot);
            model[slot].used = false;
        } else {
            model[slot].used = true, model[slot].line = line;
            model[slot].position = rand() % 30, model[slot].arrival = step;
            schedule_insert(s, slot, line, model[slot].position);
        }
    }
    schedule_destroy(s);
}

int main(void)
{
    void (*const tests[])(void) = {
        fires_by_deadline_and_first_in_first_out_on_ties,
        reports_scheduled_and_actual_time_through_the_eventfd,
        a_stale_ticket_cancels_nothing,
        a_timeline_jumps_and_stops_alone,
        is_full_until_reports_are_collected,
        an_entry_needs_the_permit_as_it_fires,
        a_late_entry_is_dropped_with_those_behind_it_but_the_exit_goes,
        a_motion_withdraws_the_permit_until_the_caller_has_seen_it,
        the_generation_is_refreshed_as_the_action_fires,
        times_at_the_ends_of_their_range_do_not_wrap,
        a_failed_call_reports_its_errno,
        the_thread_wakes_for_an_earlier_action_and_is_never_early,
        a_slow_refresh_counts_as_lateness,
        among_threads_an_action_is_cancelled_or_reported_once,
        the_heap_agrees_with_a_linear_search,
    };
    size_t count = sizeof tests / sizeof *tests;
    for (size_t i = 0; i < count; i++) {
        CHECK(pipe2(wire, O_NONBLOCK) == 0 && (engine = tl_create(CAPACITY, 2, 1)));
        tl_retime(engine, 0, 0);
        tests[i]();
        tl_destroy(engine);
        close(wire[0]);
        close(wire[1]);
    }
    printf("C: %zu passed, 0 failed\n", count);
    return 0;
}
