/* Offsets, times and large files, at whatever widths the including file has chosen for off_t and
 * time_t. On 64 bits there is no choice. */
#ifndef TESTS_PLATFORMS_WIDTHS_H
#define TESTS_PLATFORMS_WIDTHS_H

#include "dispatch/probe.h"
#include "dispatch/transfer.h"
#include <kqueue/sys/event.h>

/* A multiple of 4 GiB, so that a count that is cut to 32 bits reads as the end of the file. */
#define LARGE (8ll << 30)

static char path[] = "/tmp/large-XXXXXX";
static struct channel channel;
static struct transfer transfer;

static void remove_large_file(void) { unlink(path); }

/* A sparse file that starts with "small". Another program makes it, since this one may not be able to. */
static int open_large_file(void) {
    int fd = mkstemp(path);
    CHECK_SYS(fd);
    atexit(remove_large_file);
    put(fd, "small");
    close(fd);
    char command[64];
    snprintf(command, sizeof command, "truncate -s %lld %s", LARGE, path);
    CHECK_EQ(system(command), 0);
    CHECK_SYS(fd = open(path, O_RDWR | O_LARGEFILE));
    return fd;
}

static void offsets_arrive_whole(void) {
    off_t far = (off_t)(sizeof(off_t) == 8 ? LARGE - 7 : INT32_MAX - 7);
    int fd = open_large_file();
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_RANDOM, fd);
    start_write(&transfer, io, far, text_data("far"));
    CHECK_ENDS(transfer, 0, "", "null.");
    char found[4] = "";
    CHECK_EQ(pread(fd, found, 3, far), 3);
    CHECK_STR(found, "far");
    start_read(&transfer, io, far + 1, 2);
    CHECK_ENDS(transfer, 0, "ar", "2.");
    CHECK_EQ(channel_end(&channel), 0);
}

static void a_channel_opens_a_large_file(void) {
    open_large_file();
    channel.io = dispatch_io_create_with_path_f(DISPATCH_IO_STREAM, path, O_RDONLY, 0, global(),
                                                &channel, channel_cleanup);
    start_read(&transfer, channel.io, 0, 5);
    CHECK_ENDS(transfer, 0, "small", "5.");
    CHECK_EQ(channel_end(&channel), 0);
}

static void a_source_counts_as_much_of_a_large_file_as_fits(void) {
    static struct probe probe = { .action = cancel_self };
    probe_start(&probe, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)open_large_file(), 0);
    WAIT_FOR(probe.events, 1);
    CHECK_EQ(probe.last, sizeof(uintptr_t) == 8 ? LARGE : UINT32_MAX);
    probe_stop(&probe);
}

static struct kevent next_event(int kq) {
    struct kevent event;
    CHECK_EQ(kevent(kq, NULL, 0, &event, 1, &(struct timespec){ .tv_sec = WAIT_LIMIT_MS / 1000 }), 1);
    return event;
}

static void a_kqueue_watches_a_large_file(void) {
    int kq = kqueue(), fd = open_large_file();
    struct kevent change;
    EV_SET(&change, fd, EVFILT_READ, EV_ADD | EV_ONESHOT, 0, 0, NULL);
    CHECK_SYS(kevent(kq, &change, 1, NULL, 0, NULL));
    CHECK_EQ(next_event(kq).data, sizeof(intptr_t) == 8 ? LARGE : INT32_MAX);
    EV_SET(&change, fd, EVFILT_VNODE, EV_ADD, NOTE_WRITE, 0, NULL);
    CHECK_SYS(kevent(kq, &change, 1, NULL, 0, NULL));
    put(fd, "x");
    CHECK_EQ(next_event(kq).fflags, NOTE_WRITE);
}

/* A wide timespec has padding on 32 bits, which may hold anything. */
static void set_time(struct timespec *time, time_t seconds, long nanos) {
    memset(time, 0x55, sizeof *time);
    time->tv_sec = seconds;
    time->tv_nsec = nanos;
}

static void a_kevent_timeout_keeps_its_nanoseconds(void) {
    struct timespec timeout;
    struct kevent event;
    set_time(&timeout, 0, QUIET_MS * 1000000);
    int64_t start = now_ms();
    CHECK_EQ(kevent(kqueue(), NULL, 0, &event, 1, &timeout), 0);
    CHECK(now_ms() - start >= QUIET_MS);
}

static void a_wall_time_keeps_both_its_fields(void) {
    time_t seconds = (time_t)(sizeof(time_t) == 8 ? (1ll << 32) + 5 : INT32_MAX);
    struct timespec time;
    set_time(&time, seconds, 500);
    CHECK_EQ(-dispatch_walltime(&time, 0), seconds * NSEC_PER_SEC + 500);
}

TEST_MAIN(
    CASE(offsets_arrive_whole),
    CASE(a_channel_opens_a_large_file),
    CASE(a_source_counts_as_much_of_a_large_file_as_fits),
    CASE(a_kqueue_watches_a_large_file),
    CASE(a_kevent_timeout_keeps_its_nanoseconds),
    CASE(a_wall_time_keeps_both_its_fields))

#endif
