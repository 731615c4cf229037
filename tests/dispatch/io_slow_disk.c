/* A disk that does not answer. This program's pread takes the place of the C library's. */
#undef _FORTIFY_SOURCE
#if __SIZEOF_POINTER__ == 4 && !defined(_FILE_OFFSET_BITS)
#define _FILE_OFFSET_BITS 64 /* as in the library */
#endif
#include "probe.h"
#include "transfer.h"
#include <sys/uio.h>

enum { FILES = 100, STUCK_OFFSET = 3 };

static struct gate disk;
static struct channel channels[FILES], other;
static struct transfer reads[FILES], transfer;

ssize_t pread(int fd, void *buffer, size_t size, off_t offset) {
    if (offset == STUCK_OFFSET) sleep_at_gate(&disk);
    return preadv(fd, &(struct iovec){ buffer, size }, 1, offset);
}

static void start_stuck_read(int index) {
    dispatch_io_t io = channel_on(&channels[index], DISPATCH_IO_RANDOM, file_of("...slow"));
    start_read(&reads[index], io, STUCK_OFFSET, 4);
}

static void everything_else_goes_on_with_few_threads(void) {
    setenv("TRAINSHED_MAX_THREADS", "16", true);
    for (int i = 0; i < FILES; i++) start_stuck_read(i);
    WAIT_FOR(disk.arrived, 8);

    static struct probe timer;
    probe_start(&timer, DISPATCH_SOURCE_TYPE_TIMER, 0, 0);
    dispatch_source_set_timer(timer.source, DISPATCH_TIME_NOW, NSEC_PER_MSEC, 0);
    WAIT_FOR(timer.events, 5);
    probe_stop(&timer);

    struct pipe pipe = new_pipe();
    start_read(&transfer, channel_on(&other, DISPATCH_IO_STREAM, pipe.reader), 0, 4);
    put(pipe.writer, "pipe");
    CHECK_ENDS(transfer, 0, "pipe", "4.");
    channel_end(&other);

    int on_another_device = open("/proc/self/exe", O_RDONLY);
    start_read(&transfer, channel_on(&other, DISPATCH_IO_RANDOM, on_another_device), 1, 3);
    CHECK_ENDS(transfer, 0, "ELF", "3.");
    channel_end(&other);

    CHECK_EQ(disk.arrived, 8);
    open_gate(&disk);
    for (int i = 0; i < FILES; i++) {
        CHECK_ENDS(reads[i], 0, "slow", "4.");
        channel_end(&channels[i]);
    }
}

static void a_strict_interval_is_kept_and_stop_waits_for_the_call(void) {
    dispatch_io_t io = channel_on(&other, DISPATCH_IO_RANDOM, file_of("...slow"));
    dispatch_io_set_interval(io, NSEC_PER_MSEC, DISPATCH_IO_STRICT_INTERVAL);
    start_read(&transfer, io, STUCK_OFFSET, SIZE_MAX);
    WAIT_FOR(disk.arrived, 1);
    int calls = transfer.calls;
    WAIT_FOR(transfer.calls, calls + 3);
    dispatch_io_close(io, DISPATCH_IO_STOP);
    CHECK_STAYS(other.cleanups, 0);
    open_gate(&disk);
    CHECK_ENDS_WITH_BYTES(transfer, ECANCELED, "slow", 4);
    channel_end(&other);
}

TEST_MAIN(CASE(everything_else_goes_on_with_few_threads),
          CASE(a_strict_interval_is_kept_and_stop_waits_for_the_call))
