#include "schedule.h"

#include <stdbool.h>
#include <stdlib.h>

/* The sort key lives in the heap itself, so that sifting stays within one array. */
typedef struct {
    int64_t deadline;
    uint64_t arrival;
    uint32_t slot;
} heap_node;

typedef struct {
    int64_t position;
    uint32_t heap_index;
    uint32_t timeline;
    uint32_t previous, next; /* the other slots on its timeline */
} slot_entry;

typedef struct {
    int64_t origin;
    uint32_t first;
} timeline_entry;

struct schedule {
    heap_node *heap;
    slot_entry *slots;
    timeline_entry *timelines;
    uint32_t length;
    uint64_t arrivals;
};

static bool earlier(heap_node a, heap_node b)
{
    return a.deadline != b.deadline ? a.deadline < b.deadline : a.arrival < b.arrival;
}

static void place(schedule *s, uint32_t index, heap_node node)
{
    s->heap[index] = node;
    s->slots[node.slot].heap_index = index;
}

/* Puts `node` into the hole at `index`, moving the hole up or down until the heap is in order. */
static void settle(schedule *s, uint32_t index, heap_node node)
{
    while (index > 0 && earlier(node, s->heap[(index - 1) / 2])) {
        place(s, index, s->heap[(index - 1) / 2]);
        index = (index - 1) / 2;
    }
    for (uint32_t child; (child = 2 * index + 1) < s->length; index = child) {
        if (child + 1 < s->length && earlier(s->heap[child + 1], s->heap[child]))
            child++;
        if (!earlier(s->heap[child], node))
            break;
        place(s, index, s->heap[child]);
    }
    place(s, index, node);
}

static int64_t deadline_of(int64_t origin, int64_t position)
{
    return origin == SCHEDULE_NEVER ? SCHEDULE_NEVER : schedule_sum(origin, position);
}

schedule *schedule_create(uint32_t slots, uint32_t timelines)
{
    schedule *s = calloc(1, sizeof *s);
    if (!s)
        return NULL;
    s->heap = calloc(slots, sizeof *s->heap);
    s->slots = calloc(slots, sizeof *s->slots);
    s->timelines = calloc(timelines, sizeof *s->timelines);
    if (!s->heap || !s->slots || !s->timelines) {
        schedule_destroy(s);
        return NULL;
    }
    for (uint32_t i = 0; i < timelines; i++)
        s->timelines[i] = (timeline_entry){.origin = SCHEDULE_NEVER, .first = SCHEDULE_NONE};
    return s;
}

void schedule_destroy(schedule *s)
{
    if (!s)
        return;
    free(s->heap);
    free(s->slots);
    free(s->timelines);
    free(s);
}

void schedule_insert(schedule *s, uint32_t slot, uint32_t timeline, int64_t position)
{
    timeline_entry *line = &s->timelines[timeline];
    s->slots[slot] = (slot_entry){
        .position = position, .timeline = timeline, .previous = SCHEDULE_NONE, .next = line->first};
    if (line->first != SCHEDULE_NONE)
        s->slots[line->first].previous = slot;
    line->first = slot;
    s->length++;
    settle(s, s->length - 1, (heap_node){deadline_of(line->origin, position), s->arrivals++, slot});
}

void schedule_remove(schedule *s, uint32_t slot)
{
    slot_entry entry = s->slots[slot];
    if (entry.previous == SCHEDULE_NONE)
        s->timelines[entry.timeline].first = entry.next;
    else
        s->slots[entry.previous].next = entry.next;
    if (entry.next != SCHEDULE_NONE)
        s->slots[entry.next].previous = entry.previous;
    if (entry.heap_index != --s->length)
        settle(s, entry.heap_index, s->heap[s->length]);
}

void schedule_retime(schedule *s, uint32_t timeline, int64_t origin)
{
    timeline_entry *line = &s->timelines[timeline];
    line->origin = origin;
    for (uint32_t slot = line->first; slot != SCHEDULE_NONE; slot = s->slots[slot].next) {
        uint32_t index = s->slots[slot].heap_index;
        heap_node node = s->heap[index];
        node.deadline = deadline_of(origin, s->slots[slot].position);
        settle(s, index, node);
    }
}

int64_t schedule_next_deadline(const schedule *s)
{
    return s->length ? s->heap[0].deadline : SCHEDULE_NEVER;
}

uint32_t schedule_pop_due(schedule *s, int64_t now, int64_t *deadline)
{
    *deadline = schedule_next_deadline(s);
    if (*deadline == SCHEDULE_NEVER || *deadline > now)
        return SCHEDULE_NONE;
    uint32_t slot = s->heap[0].slot;
    schedule_remove(s, slot);
    return slot;
}
