/* Nanoseconds on CLOCK_MONOTONIC, which every process here shares. */
#include <stdint.h>
#include <time.h>

#define SECOND 1000000000

static inline int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * SECOND + time.tv_nsec;
}

static inline struct timespec timespec_of(int64_t time)
{
    return (struct timespec){time / SECOND, time % SECOND};
}

static inline void sleep_until(int64_t time)
{
    struct timespec until = timespec_of(time);
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}
