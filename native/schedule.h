/* The scheduling core: which slot is due next. It has no clock, no lock and does no I/O.
 *
 * A slot stands at a position on a timeline. A running timeline has an origin, the monotonic time
 * of its position 0, and the slot's deadline is their sum. On a stopped timeline nothing is due. */
#ifndef TL_SCHEDULE_H
#define TL_SCHEDULE_H

#include <stdint.h>

#define SCHEDULE_NONE UINT32_MAX
#define SCHEDULE_NEVER INT64_MAX

typedef struct schedule schedule;

/* Sums of times stop at the ends of their range. */
static inline int64_t schedule_sum(int64_t a, int64_t b)
{
    int64_t sum;
    return __builtin_add_overflow(a, b, &sum) ? (a < 0 ? INT64_MIN : INT64_MAX) : sum;
}

/* All memory is taken here. Timelines start stopped. NULL if there is not enough. */
schedule *schedule_create(uint32_t slots, uint32_t timelines);
void schedule_destroy(schedule *s);

/* O(log n). Slots with equal deadlines come out in the order in which they went in. */
void schedule_insert(schedule *s, uint32_t slot, uint32_t timeline, int64_t position);
void schedule_remove(schedule *s, uint32_t slot);

/* O(k log n) for the k slots on that timeline. An origin of SCHEDULE_NEVER stops it. */
void schedule_retime(schedule *s, uint32_t timeline, int64_t origin);

int64_t schedule_next_deadline(const schedule *s);

/* Removes and returns the first slot that is due at `now`, or SCHEDULE_NONE. */
uint32_t schedule_pop_due(schedule *s, int64_t now, int64_t *deadline);

#endif
