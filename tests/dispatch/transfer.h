/* Channels, reads and writes that record what their handlers are told. */
#ifndef TESTS_DISPATCH_TRANSFER_H
#define TESTS_DISPATCH_TRANSFER_H

#include "support.h"
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

enum { KIB = 1 << 10, MIB = 1 << 20 };

/* Files and bytes. */

/* Bytes in which a piece that is lost, repeated or moved shows. */
static inline char *pattern(size_t size) {
    char *bytes = malloc(size);
    for (size_t i = 0; i < size; i++) bytes[i] = (char)((uint32_t)i * 2654435761u >> 24);
    return bytes;
}

static inline dispatch_data_t pattern_data(size_t size) {
    return dispatch_data_create_f(pattern(size), size, NULL, free);
}

static inline dispatch_data_t text_data(const char *text) {
    return dispatch_data_create_f(text, strlen(text), NULL, NULL);
}

static inline void put(int fd, const char *text) {
    CHECK_EQ(write(fd, text, strlen(text)), strlen(text));
}

static inline int file_of_bytes(const char *bytes, size_t size) {
    int fd = memfd_create("file", 0);
    CHECK_EQ(pwrite(fd, bytes, size, 0), size);
    return fd;
}

static inline int file_of(const char *text) { return file_of_bytes(text, strlen(text)); }

static inline const char *contents_of(int fd) {
    static char text[256];
    memset(text, 0, sizeof text);
    CHECK_SYS(pread(fd, text, sizeof text - 1, 0));
    return text;
}

struct pipe {
    int reader, writer;
};

static inline struct pipe new_pipe(void) {
    int ends[2];
    CHECK_SYS(pipe(ends));
    return (struct pipe){ ends[0], ends[1] };
}

static inline int unread(int fd) {
    int bytes;
    CHECK_SYS(ioctl(fd, FIONREAD, &bytes));
    return bytes;
}

static inline bool is_nonblocking(int fd) { return fcntl(fd, F_GETFL) & O_NONBLOCK; }

/* Channels. */

struct channel {
    dispatch_io_t io;
    atomic_int cleanups, error;
};

static inline void channel_cleanup(void *context, int error) {
    struct channel *channel = context;
    channel->error = error;
    CHECK_EQ(channel->cleanups++, 0);
}

static inline dispatch_io_t channel_on(struct channel *channel, dispatch_io_type_t type, int fd) {
    *channel = (struct channel){ 0 };
    channel->io = dispatch_io_create_f(type, fd, global(), channel, channel_cleanup);
    CHECK(channel->io);
    return channel->io;
}

/* Releases the channel, and returns what its cleanup handler is told. */
static inline int channel_end(struct channel *channel) {
    dispatch_release(channel->io);
    WAIT_FOR(channel->cleanups, 1);
    return channel->error;
}

/* Operations. */

struct transfer {
    dispatch_queue_t queue; /* optional: the default is a global one */
    bool is_write;
    /* The size of each call's data, or "null", and at the end a full stop: "4 4 2." */
    char sizes[256];
    /* All that a read has brought, or what a write has left. */
    dispatch_data_t data;
    atomic_int calls, in_handler, done, error;
};

static inline void record(void *context, bool done, dispatch_data_t data, int error) {
    struct transfer *transfer = context;
    CHECK_EQ(transfer->in_handler++, 0);
    CHECK(!transfer->done && (done || (data && error == 0)));
    dispatch_assert_queue(transfer->queue);
    size_t used = strlen(transfer->sizes), room = sizeof transfer->sizes - used;
    char *end = transfer->sizes + used, stop = done ? '.' : ' ';
    if (data) snprintf(end, room, "%zu%c", dispatch_data_get_size(data), stop);
    else snprintf(end, room, "null%c", stop);

    dispatch_data_t before = transfer->data, none = dispatch_data_empty;
    transfer->data = dispatch_data_create_concat(transfer->is_write ? none : before, data ?: none);
    dispatch_release(before);
    transfer->error = error;
    transfer->in_handler--;
    transfer->calls++;
    transfer->done = done;
}

static inline void record_once(void *transfer, dispatch_data_t data, int error) {
    record(transfer, true, data, error);
}

static inline struct transfer *prepare(struct transfer *transfer, bool is_write) {
    dispatch_queue_t queue = transfer->queue ?: global();
    *transfer = (struct transfer){ .queue = queue, .is_write = is_write };
    transfer->data = dispatch_data_empty;
    return transfer;
}

static inline void start_read(struct transfer *transfer, dispatch_io_t io, off_t offset,
                              size_t length) {
    prepare(transfer, false);
    dispatch_io_read_f(io, offset, length, transfer->queue, transfer, record);
}

/* Takes over the reference to `data`. */
static inline void start_write(struct transfer *transfer, dispatch_io_t io, off_t offset,
                               dispatch_data_t data) {
    prepare(transfer, true);
    dispatch_io_write_f(io, offset, data, transfer->queue, transfer, record);
    dispatch_release(data);
}

/* Waits for the last call, and checks its error and the data. That is then released. */
#define CHECK_ENDS_WITH_BYTES(transfer, expected_error, bytes, size) do { \
    WAIT_FOR((transfer).done, 1); \
    CHECK_EQ((transfer).error, expected_error); \
    const void *got_; \
    size_t size_; \
    dispatch_data_t map_ = dispatch_data_create_map((transfer).data, &got_, &size_); \
    CHECK_EQ(size_, size); \
    CHECK(size_ == 0 || memcmp(got_, bytes, size_) == 0); \
    dispatch_release(map_); \
    dispatch_release((transfer).data); \
} while (0)

#define CHECK_ENDS(transfer, expected_error, text, expected_sizes) do { \
    CHECK_ENDS_WITH_BYTES(transfer, expected_error, text, strlen(text)); \
    CHECK_STR((transfer).sizes, expected_sizes); \
} while (0)

#endif
