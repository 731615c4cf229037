/* What the stress program does with data and channels: it sends bytes from one channel to another. */
#ifndef TESTS_STRESS_TRANSFERS_H
#define TESTS_STRESS_TRANSFERS_H

#include "operations.h"
#include <sys/socket.h>

/* One end. Its plain fields pass from each handler call to the next, and then to the cleanup. */
struct end {
    struct transfer *transfer;
    dispatch_io_t channel;
    int fd;
    size_t bytes;
    bool is_done, was_cancelled;
};

struct transfer {
    struct end reader, writer;
    size_t size;
    bool will_stop;
    atomic_int users;
};

/* Kept well under the usual limit of descriptors. */
static atomic_int transfers;

static inline unsigned char byte_at(size_t position) { return (unsigned char)(position % 251); }

static inline void leave_transfer(struct transfer *transfer) {
    if (atomic_fetch_sub(&transfer->users, 1) == 1) {
        /* A stop may cut a transfer short, but the writer is told of every byte that went out. */
        EXPECT(transfer->reader.bytes <= transfer->writer.bytes);
        EXPECT(transfer->reader.was_cancelled || transfer->reader.bytes == transfer->writer.bytes);
        EXPECT(transfer->writer.was_cancelled || transfer->writer.bytes == transfer->size);
        CHECK_SYS(close(transfer->reader.fd));
        free(transfer);
        ADD(transfers, -1);
    }
    pay();
}

static void destroy_buffer(void *buffer) {
    free(buffer);
    pay();
}

/* The bytes from `start` to `end`, in one region or in several. */
static dispatch_data_t data_between(struct actor *actor, size_t start, size_t end) {
    dispatch_data_t data;
    if (end - start > 1 && one_in(actor, 3)) {
        size_t middle = start + 1 + (size_t)below(actor, (int)(end - start - 1));
        dispatch_data_t first = data_between(actor, start, middle);
        dispatch_data_t second = data_between(actor, middle, end);
        data = dispatch_data_create_concat(first, second);
        dispatch_release(first);
        dispatch_release(second);
        return data;
    }
    unsigned char *buffer = zeroed(end - start);
    for (size_t position = start; position < end; position++) buffer[position - start] = byte_at(position);
    owe();
    return dispatch_data_create_f(buffer, end - start, any_lane(actor)->queue, destroy_buffer);
}

static inline void note_call(struct end *end, bool done, int error) {
    EXPECT(!end->is_done && (error == 0 || (done && error == ECANCELED && end->transfer->will_stop)));
    end->is_done = done;
    end->was_cancelled = error != 0;
}

static bool check_region(void *context, UNUSED dispatch_data_t region, UNUSED size_t offset,
                         const void *buffer, size_t size) {
    struct end *end = context;
    for (size_t i = 0; i < size; i++) EXPECT(((const unsigned char *)buffer)[i] == byte_at(end->bytes + i));
    end->bytes += size;
    return true;
}

static void on_read(void *context, bool done, dispatch_data_t data, int error) {
    note_call(context, done, error);
    if (data) dispatch_data_apply_f(data, context, check_region);
}

static void on_written(void *context, bool done, dispatch_data_t unwritten, int error) {
    struct end *end = context;
    size_t bytes = end->transfer->size - (unwritten ? dispatch_data_get_size(unwritten) : 0);
    note_call(end, done, error);
    EXPECT(bytes >= end->bytes);
    end->bytes = bytes;
}

/* The reader's descriptor stays open to the last, so that no write fails for want of it. */
static void on_cleanup(void *context, int error) {
    struct end *end = context;
    EXPECT(end->is_done && error == 0);
    if (end == &end->transfer->writer) CHECK_SYS(close(end->fd));
    leave_transfer(end->transfer);
}

static void pay_at_barrier(UNUSED void *context) { pay(); }

static void stop_channel(void *channel) {
    dispatch_io_close(channel, DISPATCH_IO_STOP);
    dispatch_release(channel);
    pay();
}

static inline dispatch_queue_t any_queue(struct actor *actor) {
    return one_in(actor, 2) ? any_lane(actor)->queue : any_global(actor);
}

static inline void open_end(struct actor *actor, struct transfer *transfer, struct end *end, int fd) {
    *end = (struct end){ .transfer = transfer, .fd = fd };
    owe();
    end->channel = dispatch_io_create_f(DISPATCH_IO_STREAM, fd, any_queue(actor), end, on_cleanup);
    if (one_in(actor, 2)) dispatch_io_set_low_water(end->channel, 1);
    if (one_in(actor, 2))
        dispatch_io_set_high_water(end->channel, 1 + transfer->size / (size_t)(1 + below(actor, 6)));
    if (one_in(actor, 16)) dispatch_io_set_interval(end->channel, 200000, 0);
}

static bool transfer(struct actor *actor) {
    enum { MOST_TRANSFERS = 32 };
    if (!one_in(actor, 4) || READ(transfers) >= MOST_TRANSFERS) return false;
    ADD(transfers, 1);
    int ends[2];
    CHECK_SYS(one_in(actor, 2) ? pipe(ends) : socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    struct transfer *transfer = zeroed(sizeof *transfer);
    /* Now and then more than the kernel buffers. */
    size_t size = transfer->size = 1 + (size_t)below(actor, one_in(actor, 64) ? 400000 : 300);
    bool will_stop = transfer->will_stop = one_in(actor, 4);
    ADD(transfer->users, 2);
    open_end(actor, transfer, &transfer->reader, ends[0]);
    open_end(actor, transfer, &transfer->writer, ends[1]);
    dispatch_io_t channels[] = { transfer->reader.channel, transfer->writer.channel };
    dispatch_data_t data = data_between(actor, 0, size);
    dispatch_io_read_f(channels[0], 0, one_in(actor, 2) ? size : SIZE_MAX, any_queue(actor),
                       &transfer->reader, on_read);
    dispatch_io_write_f(channels[1], 0, data, any_queue(actor), &transfer->writer, on_written);
    dispatch_release(data);
    for (size_t i = 0; i < COUNT_OF(channels); i++) {
        if (one_in(actor, 4)) {
            owe();
            dispatch_io_barrier_f(channels[i], NULL, pay_at_barrier);
        }
        if (will_stop) {
            owe();
            dispatch_async_f(any_global(actor), channels[i], stop_channel);
            continue;
        }
        if (one_in(actor, 2)) dispatch_io_close(channels[i], 0);
        dispatch_release(channels[i]);
    }
    return true;
}

#endif
