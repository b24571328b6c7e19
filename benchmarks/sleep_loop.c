/* A bare clock_nanosleep loop: prints how late each wake-up is, in ns.
 * Usage: sleep_loop COUNT INTERVAL_NS PRIORITY */
#define _GNU_SOURCE
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static long long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = atoi(argv[3])});
    long long deadline = now();
    for (int left = atoi(argv[1]); left > 0; left--) {
        deadline += atoll(argv[2]);
        struct timespec until = {deadline / 1000000000, deadline % 1000000000};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
        printf("%lld\n", now() - deadline);
    }
    return 0;
}
