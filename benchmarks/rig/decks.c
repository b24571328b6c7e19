/* LD_PRELOAD: $BENCH_DECKS tape decks behind /dev/fw*, inside the gateway's own process.
 *
 * They play, stop and tell their state and timecode, and answer after 2 ms. Each control command is
 * stamped as its ioctl begins, into the memory file $BENCH_STAMPS. As in Linux, a write and its
 * answer are separate events, and an answer goes to every file that listens for FCP. A file is a
 * timerfd that is set for its next event, so an ioctl costs about one system call and no thread. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/firewire-cdev.h>
#include <linux/firewire-constants.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "timing.h"

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define POINTER(address) ((void *)(uintptr_t)(address))
#define FCP_COMMAND 0xFFFFF0000B00
#define FCP_RESPONSE 0xFFFFF0000D00

enum { MAX_DECKS = 62, MAX_FD = 1024, MAX_EVENTS = 256, MAX_FRAME = 12, LOCAL_NODE = 0xFFC0 };
enum { WRITE_TIME = 50000, ANSWER_TIME = 2000000, FPS = 25 };
enum { CONTROL, STATUS, INQUIRY, NOT_IMPLEMENTED = 8, ACCEPTED, STABLE = 12, TAPE = 0x20 };
enum { TIME_CODE = 0x51, SIGNAL_MODE = 0x78, PLAY = 0xC3, WIND, STATE = 0xD0, MEDIUM = 0xDA };
enum { FORWARD = 0x75, STOP = 0x60 };

typedef struct {
    int64_t due;
    size_t length;
    union {
        struct fw_cdev_event_response response;
        struct fw_cdev_event_request2 request;
        unsigned char bytes[sizeof(struct fw_cdev_event_request2) + MAX_FRAME];
    };
} event;

typedef struct {
    int fd;
    bool listening;
    unsigned char mode, operand;
    int64_t position, moved_at;
    event events[MAX_EVENTS]; /* the soonest is last */
    int waiting;
} deck;

static deck decks[MAX_DECKS], *deck_at[MAX_FD];
static int64_t *stamps; /* their number, and then their times */
static size_t stamps_size;
static pthread_mutex_t lock; /* the timeline thread sends too */

static int deck_count(void)
{
    return atoi(getenv("BENCH_DECKS"));
}

static void set_timer(const deck *d)
{
    struct timespec next = timespec_of(d->waiting ? d->events[d->waiting - 1].due : 0);
    timerfd_settime(d->fd, TFD_TIMER_ABSTIME, &(struct itimerspec){.it_value = next}, NULL);
}

static void post(deck *d, event e)
{
    if (d->waiting == MAX_EVENTS)
        return;
    int place = d->waiting++;
    for (; place && d->events[place - 1].due <= e.due; place--)
        d->events[place] = d->events[place - 1];
    d->events[place] = e;
    if (place == d->waiting - 1)
        set_timer(d);
}

static int64_t position_at(const deck *d, int64_t time)
{
    return d->position + (d->mode == PLAY && d->operand == FORWARD ? time - d->moved_at : 0);
}

static unsigned char bcd(int64_t value)
{
    return (unsigned char)(value / 10 << 4 | value % 10);
}

static bool tell_status(const deck *d, unsigned char *frame, int64_t time)
{
    int64_t frames = position_at(d, time) / (SECOND / FPS), seconds = frames / FPS;
    if (frame[2] == STATE) {
        frame[2] = d->mode, frame[3] = d->operand;
    } else if (frame[2] == TIME_CODE) {
        frame[4] = bcd(frames % FPS), frame[5] = bcd(seconds % 60);
        frame[6] = bcd(seconds / 60 % 60), frame[7] = bcd(seconds / 3600);
    } else if (frame[2] == MEDIUM) {
        frame[3] = 0x31, frame[4] = 0x30; /* a DV cassette that can be recorded on */
    } else if (frame[2] == SIGNAL_MODE) {
        frame[3] = 0x80; /* 625/50 */
    } else {
        return false;
    }
    return true;
}

/* Turns the command into its answer. */
static void obey(deck *d, unsigned char *frame, int64_t time)
{
    unsigned char type = frame[0];
    bool moves = frame[2] == PLAY || frame[2] == WIND;
    frame[0] = NOT_IMPLEMENTED;
    if (frame[1] != TAPE)
        return;
    if (type == CONTROL && moves) {
        d->position = position_at(d, time), d->moved_at = time;
        d->mode = frame[2], d->operand = frame[3];
        frame[0] = ACCEPTED;
        if ((size_t)stamps[0] + 1 < stamps_size / sizeof *stamps)
            stamps[++stamps[0]] = time;
    } else if ((type == INQUIRY && moves) || (type == STATUS && tell_status(d, frame, time))) {
        frame[0] = STABLE;
    }
}

static uint32_t node_of(const deck *d)
{
    return LOCAL_NODE + 1 + (uint32_t)(d - decks);
}

static void send_request(deck *d, const struct fw_cdev_send_request *request, int64_t time)
{
    bool is_command = request->offset == FCP_COMMAND && request->length <= MAX_FRAME;
    post(d, (event){time + WRITE_TIME, sizeof(struct fw_cdev_event_response),
                    .response = {.closure = request->closure, .type = FW_CDEV_EVENT_RESPONSE,
                                 .rcode = is_command ? RCODE_COMPLETE : RCODE_ADDRESS_ERROR}});
    if (!is_command)
        return;
    size_t header = offsetof(struct fw_cdev_event_request2, data);
    event answer = {time + ANSWER_TIME, header + request->length,
                    .request = {.type = FW_CDEV_EVENT_REQUEST2, .tcode = request->tcode,
                                .offset = FCP_RESPONSE, .source_node_id = node_of(d),
                                .generation = 1, .length = request->length}};
    obey(d, memcpy(answer.bytes + header, POINTER(request->data), request->length), time);
    for (deck *listener = decks; listener < decks + MAX_DECKS; listener++)
        if (listener->listening)
            post(listener, answer);
}

static void get_info(const deck *d, struct fw_cdev_get_info *info)
{
    /* A bus information block with the GUID, a root directory, and an AV/C unit's directory. */
    uint32_t rom[] = {4 << 24, 0x31333934, 0,       0x02000000, node_of(d) - LOCAL_NODE,
                      1 << 16, 0xD1000001, 2 << 16, 0x1200A02D, 0x13010001};
    struct fw_cdev_event_bus_reset bus = {.node_id = node_of(d), .local_node_id = LOCAL_NODE,
                                          .irm_node_id = LOCAL_NODE, .generation = 1};
    if (info->rom && info->rom_length >= sizeof rom)
        memcpy(POINTER(info->rom), rom, sizeof rom);
    if (info->bus_reset)
        memcpy(POINTER(info->bus_reset), &bus, offsetof(__typeof__(bus), generation) + 4);
    info->rom_length = sizeof rom;
}

static deck *deck_of(int fd)
{
    return fd >= 0 && fd < MAX_FD ? deck_at[fd] : NULL;
}

int ioctl(int fd, unsigned long request, ...)
{
    int64_t time = now();
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    deck *d = deck_of(fd);
    if (!d || _IOC_TYPE(request) != '#')
        return (int)syscall(SYS_ioctl, fd, request, argument);
    pthread_mutex_lock(&lock);
    if (request == FW_CDEV_IOC_SEND_REQUEST)
        send_request(d, argument, time);
    else if (request == FW_CDEV_IOC_GET_INFO)
        get_info(d, argument);
    else if (request == FW_CDEV_IOC_ALLOCATE || request == FW_CDEV_IOC_DEALLOCATE)
        d->listening = request == FW_CDEV_IOC_ALLOCATE;
    pthread_mutex_unlock(&lock);
    return 0;
}

ssize_t read(int fd, void *buffer, size_t size)
{
    deck *d = deck_of(fd);
    if (!d)
        return syscall(SYS_read, fd, buffer, size);
    pthread_mutex_lock(&lock);
    ssize_t length = -1;
    if (d->waiting) {
        const event *e = &d->events[--d->waiting];
        memcpy(buffer, e->bytes, (size_t)(length = (ssize_t)e->length));
    }
    if (!d->waiting || d->events[d->waiting - 1].due > now())
        set_timer(d);
    pthread_mutex_unlock(&lock);
    return length < 0 ? (errno = EAGAIN, -1) : length;
}

static int open_deck(unsigned number)
{
    if (!stamps) {
        int file = atoi(getenv("BENCH_STAMPS"));
        stamps_size = (size_t)lseek(file, 0, SEEK_END);
        stamps = mmap(NULL, stamps_size, PROT_WRITE, MAP_SHARED | MAP_POPULATE, file, 0);
        pthread_mutexattr_t inheriting;
        pthread_mutexattr_init(&inheriting);
        pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
        pthread_mutex_init(&lock, &inheriting);
    }
    if (number >= MAX_DECKS)
        return errno = ENOENT, -1;
    deck *d = &decks[number];
    d->mode = WIND, d->operand = STOP, d->position = 3600LL * SECOND;
    d->fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
    deck_at[d->fd] = d;
    return d->fd;
}

int open64(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = va_arg(arguments, mode_t);
    va_end(arguments);
    unsigned number;
    return sscanf(path, "/dev/fw%u", &number) == 1 ? open_deck(number)
                                                   : openat(AT_FDCWD, path, flags, mode);
}

/* The computer's own /dev/fw* files give way to ours, so that no real deck can be reached. */
static __thread DIR *listing;
static __thread int unlisted;

DIR *opendir(const char *path)
{
    DIR *directory = REAL(opendir)(path);
    listing = strcmp(path, "/dev") ? NULL : directory;
    unlisted = deck_count();
    return directory;
}

struct dirent64 *readdir64(DIR *directory)
{
    static __thread struct dirent64 ours = {.d_ino = 1, .d_type = DT_CHR};
    static __typeof__(&readdir64) real;
    if (directory == listing && unlisted) {
        snprintf(ours.d_name, sizeof ours.d_name, "fw%d", --unlisted);
        return &ours;
    }
    real = real ?: REAL(readdir64);
    struct dirent64 *entry;
    do
        entry = real(directory);
    while (entry && directory == listing && !strncmp(entry->d_name, "fw", 2));
    return entry;
}
