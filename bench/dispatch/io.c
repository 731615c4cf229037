/* dispatch_io. Files are in the page cache, so this measures the library and not a disk. */
#include "common.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

enum { MIB = 1 << 20, PAGE = 4096, FILLER = 'x' };

static dispatch_queue_t queue;

static dispatch_io_t open_channel(dispatch_io_type_t type, int fd) {
    if (!queue) queue = serial_queue();
    dispatch_io_t channel = dispatch_io_create(type, fd, queue, ^(int error) {
        CHECK(error == 0 && close(fd) == 0);
    });
    CHECK(channel);
    return channel;
}

static char *filler(size_t length) {
    return memset(allocate(length, 1), FILLER, length);
}

static int temporary_file(long mebibytes) {
    FILE *file = tmpfile();
    CHECK(file);
    char *bytes = filler(MIB);
    for (long i = 0; i < mebibytes; i++)
        CHECK(pwrite(fileno(file), bytes, MIB, i * MIB) == MIB);
    return fileno(file);
}

static const dispatch_data_applier_t count_region =
    ^bool(dispatch_data_t region, size_t offset, const void *bytes, size_t size) {
        (void)region, (void)offset;
        CHECK(size == 0 || ((const char *)bytes)[size - 1] == FILLER);
        guarded_count += size;
        return true;
    };

/* Adds the bytes read to guarded_count, and signals at the end. */
static void start_read(dispatch_io_t channel, off_t offset, size_t length) {
    dispatch_io_read(channel, offset, length, queue, ^(bool done, dispatch_data_t data, int error) {
        CHECK(error == 0);
        if (data) dispatch_data_apply(data, count_region);
        if (done) signal_done(NULL);
    });
}

/* Signals once for each write. The channel closes after the last. */
static void start_writes(int fd, long count, size_t length) {
    dispatch_io_t channel = open_channel(DISPATCH_IO_STREAM, fd);
    dispatch_data_t data =
        dispatch_data_create(filler(length), length, NULL, DISPATCH_DATA_DESTRUCTOR_FREE);
    for (long i = 0; i < count; i++) {
        dispatch_io_write(channel, 0, data, queue, ^(bool done, dispatch_data_t rest, int error) {
            (void)rest;
            CHECK(error == 0);
            if (done) signal_done(NULL);
        });
    }
    dispatch_release(data);
    dispatch_release(channel);
}

WORKLOAD(io_file_read, "us/MiB") {
    long mebibytes = scaled(128);
    dispatch_io_t channel = open_channel(DISPATCH_IO_STREAM, temporary_file(mebibytes));
    double start = now_ns();
    start_read(channel, 0, SIZE_MAX);
    await_done(1);
    CHECK(guarded_count == mebibytes * MIB);
    return (now_ns() - start) / mebibytes / 1e3;
}

WORKLOAD(io_file_random, "ns/read") {
    enum { MEBIBYTES = 16 };
    dispatch_io_t channel = open_channel(DISPATCH_IO_RANDOM, temporary_file(MEBIBYTES));
    long reads = scaled(10000);
    double start = now_ns();
    for (long i = 0; i < reads; i++)
        start_read(channel, i * 7919 * PAGE % (MEBIBYTES * MIB), PAGE);
    await_done(reads);
    CHECK(guarded_count == reads * PAGE);
    return (now_ns() - start) / reads;
}

WORKLOAD(io_file_write, "us/MiB") {
    long mebibytes = scaled(128);
    int fd = temporary_file(0);
    double start = now_ns();
    start_writes(dup(fd), mebibytes, MIB);
    await_done(mebibytes);
    struct stat file;
    CHECK(fstat(fd, &file) == 0 && file.st_size == mebibytes * MIB);
    return (now_ns() - start) / mebibytes / 1e3;
}

static double time_pipe(long writes, long length) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    double start = now_ns();
    start_read(open_channel(DISPATCH_IO_STREAM, ends[0]), 0, writes * length);
    start_writes(ends[1], writes, length);
    await_done(writes + 1);
    CHECK(guarded_count == writes * length);
    return (now_ns() - start) / writes;
}

WORKLOAD(io_pipe_bulk, "us/MiB") {
    return time_pipe(scaled(128), MIB) / 1e3;
}

WORKLOAD(io_pipe_messages, "ns/write") {
    return time_pipe(scaled(20000), 64);
}

/* One byte goes round between two channels, each with a read that never ends. */
WORKLOAD(io_round_trip, "ns/trip") {
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    long trips = scaled(5000);
    dispatch_io_handler_t ignore = ^(bool done, dispatch_data_t rest, int error) {
        (void)done, (void)rest;
        CHECK(error == 0);
    };
    for (int i = 0; i < 2; i++) {
        dispatch_io_t channel = open_channel(DISPATCH_IO_STREAM, ends[i]);
        dispatch_io_set_low_water(channel, 1);
        dispatch_io_read(channel, 0, SIZE_MAX, queue, ^(bool done, dispatch_data_t data, int error) {
            CHECK(!done && error == 0);
            if (++guarded_count == 2 * trips) signal_done(NULL);
            else dispatch_io_write(channel, 0, data, queue, ignore);
        });
    }
    double start = now_ns();
    CHECK(write(ends[0], "x", 1) == 1);
    await_done(1);
    return (now_ns() - start) / trips;
}

/* Each file has a descriptor of its own, which its handler closes. */
WORKLOAD(io_small_files, "ns/file") {
    enum { AT_ONCE = 100 };
    int original = temporary_file(0);
    CHECK(write(original, filler(PAGE), PAGE) == PAGE);
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", original);
    queue = serial_queue();
    long files = scaled(50) * AT_ONCE;
    double start = now_ns();
    for (long i = 1; i <= files; i++) {
        int fd = open(path, O_RDONLY);
        dispatch_read(fd, SIZE_MAX, queue, ^(dispatch_data_t data, int error) {
            CHECK(error == 0 && close(fd) == 0);
            dispatch_data_apply(data, count_region);
            signal_done(NULL);
        });
        if (i % AT_ONCE == 0) await_done(AT_ONCE);
    }
    CHECK(guarded_count == files * PAGE);
    return (now_ns() - start) / files;
}
