/* Barriers, close and stop, and when a channel's cleanup handler runs. */
#include "transfer.h"

static struct channel channel, other;
static struct transfer first, second;
static struct gate gate;

static void close_lets_earlier_operations_end(void) {
    struct pipe pipe = new_pipe();
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader);
    start_read(&first, io, 0, 2);
    dispatch_io_close(io, 0);
    dispatch_io_close(io, 0);
    start_read(&second, io, 0, 1);
    CHECK_ENDS(second, ECANCELED, "", "null.");
    start_write(&second, io, 0, text_data("late"));
    CHECK_ENDS(second, ECANCELED, "late", "4.");
    CHECK_EQ(dispatch_io_get_descriptor(io), -1);
    CHECK_STAYS(channel.cleanups, 0);
    put(pipe.writer, "ab");
    WAIT_FOR(channel.cleanups, 1);
    CHECK_ENDS(first, 0, "ab", "2.");
    CHECK_EQ(channel_end(&channel), 0);
}

static void stop_delivers_what_was_read(void) {
    struct pipe pipe = new_pipe();
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader);
    put(pipe.writer, "ab");
    start_read(&first, io, 0, 3);
    start_read(&second, io, 0, 3);
    WAIT_UNTIL(unread(pipe.reader) == 0);
    dispatch_io_close(io, 0);
    dispatch_io_close(io, DISPATCH_IO_STOP);
    CHECK_ENDS(first, ECANCELED, "ab", "2 null.");
    CHECK_ENDS(second, ECANCELED, "", "null.");
    CHECK_EQ(channel_end(&channel), 0);
}

/* The stop comes at a different moment in each round. */
static void stop_hands_back_exactly_what_was_not_written(void) {
    enum { SIZE = 256 * KIB };
    char *bytes = pattern(SIZE);
    for (int round = 0; round < 200; round++) {
        struct pipe pipe = new_pipe();
        start_read(&second, channel_on(&other, DISPATCH_IO_STREAM, pipe.reader), 0, SIZE_MAX);
        dispatch_io_set_high_water(channel_on(&channel, DISPATCH_IO_STREAM, pipe.writer), KIB);
        start_write(&first, channel.io, 0, pattern_data(SIZE));
        sleep_us(round * 3);
        dispatch_io_close(channel.io, DISPATCH_IO_STOP);
        channel_end(&channel);
        close(pipe.writer);
        size_t rest = dispatch_data_get_size(first.data);
        CHECK_ENDS_WITH_BYTES(first, rest ? ECANCELED : 0, bytes + SIZE - rest, rest);
        CHECK_ENDS_WITH_BYTES(second, 0, bytes, SIZE - rest);
        channel_end(&other);
        close(pipe.reader);
    }
    free(bytes);
}

static void stop_ends_a_read_that_never_waits(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, open("/dev/urandom", O_RDONLY));
    start_read(&first, io, 0, 256 * MIB);
    WAIT_FOR(first.calls, 1);
    dispatch_io_close(io, DISPATCH_IO_STOP);
    channel_end(&channel);
    CHECK_EQ(first.error, ECANCELED);
}

static void stop_spares_the_other_channels_on_the_descriptor(void) {
    struct pipe pipe = new_pipe();
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader), 0, 1);
    start_read(&second, channel_on(&other, DISPATCH_IO_STREAM, pipe.reader), 0, 1);
    dispatch_io_close(channel.io, DISPATCH_IO_STOP);
    CHECK_ENDS(first, ECANCELED, "", "null.");
    put(pipe.writer, "a");
    CHECK_ENDS(second, 0, "a", "1.");
    CHECK_STAYS(channel.cleanups, 0);
    CHECK(channel_end(&other) == 0 && channel_end(&channel) == 0);
}

static void stop_reaches_behind_a_barrier(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, file_of("abc"));
    dispatch_io_barrier_f(io, &gate, sleep_at_gate);
    start_read(&first, io, 0, 1);
    dispatch_io_close(io, DISPATCH_IO_STOP);
    CHECK_ENDS(first, ECANCELED, "", "null.");
    CHECK_STAYS(channel.cleanups, 0);
    open_gate(&gate);
    channel_end(&channel);
}

static void a_barrier_divides_the_operations_of_all_channels_on_the_descriptor(void) {
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, ends[0]), 0, 1);
    other.io = dispatch_io_create_with_io_f(DISPATCH_IO_STREAM, channel.io, global(), &other,
                                            channel_cleanup);
    dispatch_io_barrier_f(other.io, &gate, sleep_at_gate);
    start_write(&second, channel.io, 0, text_data("later"));
    CHECK_STAYS(gate.arrived, 0);
    put(ends[1], "a");
    WAIT_FOR(gate.arrived, 1);
    CHECK_ENDS(first, 0, "a", "1.");
    CHECK_STAYS(unread(ends[1]), 0);
    open_gate(&gate);
    CHECK_ENDS(second, 0, "", "null.");
    dispatch_io_close(other.io, 0);
    CHECK(channel_end(&channel) == 0 && channel_end(&other) == 0);
}

static void rewind_channel(void *io) { CHECK_SYS(lseek(dispatch_io_get_descriptor(io), 0, SEEK_SET)); }

static void note_closed(void *io) {
    CHECK_EQ(dispatch_io_get_descriptor(io), -1);
    note("c");
}

static void a_barrier_has_the_descriptor_despite_a_later_close(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, file_of(""));
    dispatch_io_barrier_f(io, &gate, sleep_at_gate);
    start_write(&first, io, 0, text_data("abc"));
    dispatch_io_barrier_f(io, io, rewind_channel);
    start_read(&second, io, 0, 3);
    dispatch_io_close(io, 0);
    dispatch_io_barrier_f(io, io, note_closed);
    open_gate(&gate);
    CHECK_ENDS(second, 0, "abc", "3.");
    WAIT_FOR(channel.cleanups, 1);
    dispatch_io_barrier_f(io, io, note_closed);
    WAIT_FOR_TRACE("cc");
    channel_end(&channel);
}

static void barriers_and_the_finalizer_run_on_the_target(void) {
    static struct visit target;
    target.expected = serial("target");
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, file_of(""));
    dispatch_set_target_queue(io, target.expected);
    dispatch_set_context(io, &target);
    dispatch_set_finalizer_f(io, visit);
    dispatch_io_barrier_f(io, &target, visit);
    channel_end(&channel);
    WAIT_FOR(target.runs, 2);
}

static void the_cleanup_waits_for_the_last_handler(void) {
    first.queue = serial("handlers");
    occupy(first.queue, &gate);
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, file_of("abc")), 0, 3);
    dispatch_release(channel.io);
    CHECK_STAYS(channel.cleanups, 0);
    open_gate(&gate);
    WAIT_FOR(channel.cleanups, 1);
    CHECK(first.done);
}

static void stop_own_channel(void *transfer, bool done, dispatch_data_t data, int error) {
    dispatch_io_close(channel.io, DISPATCH_IO_STOP);
    record(transfer, done, data, error);
}

static void a_handler_may_use_a_channel_that_has_been_released(void) {
    static atomic_int finalized;
    struct pipe pipe = new_pipe();
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader);
    dispatch_io_set_low_water(io, 1);
    count_finalization(io, &finalized);
    dispatch_io_read_f(io, 0, 2, global(), prepare(&first, false), stop_own_channel);
    dispatch_release(io);
    CHECK_STAYS(finalized, 0);
    put(pipe.writer, "a");
    CHECK_ENDS(first, ECANCELED, "a", "1 null.");
    WAIT_FOR(finalized, 1);
}

static void a_channel_that_cannot_be_made_cleans_up_at_once(void) {
    const struct { dispatch_io_type_t type; int fd, error; } cases[] = {
        { DISPATCH_IO_STREAM, -1, EBADF },
        { DISPATCH_IO_STREAM, 999, EBADF },
        { DISPATCH_IO_STREAM, open("/", O_RDONLY), EISDIR },
        { DISPATCH_IO_RANDOM, new_pipe().reader, ESPIPE },
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        dispatch_io_t io = channel_on(&channel, cases[i].type, cases[i].fd);
        WAIT_FOR(channel.cleanups, 1);
        CHECK_EQ(dispatch_io_get_descriptor(io), -1);
        start_write(&first, io, 0, text_data("abc"));
        CHECK_ENDS(first, cases[i].error, "abc", "3.");
        CHECK_EQ(channel_end(&channel), cases[i].error);
    }
}

static void an_unknown_type_gives_null_and_no_cleanup(void) {
    CHECK_EQ(dispatch_io_create_f(2, file_of(""), global(), &channel, channel_cleanup), NULL);
    dispatch_io_t io = dispatch_io_create_f(DISPATCH_IO_STREAM, file_of(""), NULL, NULL, NULL);
    CHECK_EQ(dispatch_io_create_with_io_f(2, io, global(), &channel, channel_cleanup), NULL);
    dispatch_release(io);
    CHECK_STAYS(channel.cleanups, 0);
}

static void read_without_a_handler(void) { dispatch_io_read_f(channel.io, 0, 1, global(), NULL, NULL); }
static void close_a_queue(void) { dispatch_io_close((dispatch_io_t)global(), 0); }
static void use_the_channel(void) { start_read(&second, channel.io, 0, 1); }

static void misuse_is_named(void) {
    channel_on(&channel, DISPATCH_IO_STREAM, new_pipe().reader);
    CHECK_ABORTS(read_without_a_handler, "dispatch_io_read_f", "NULL in place of a handler");
    CHECK_ABORTS(close_a_queue, "dispatch_io_close", "is no channel");
    start_read(&first, channel.io, 0, 1);
    CHECK_ABORTS(use_the_channel, "fork", "busy in the parent", "channel for descriptor");
}

TEST_MAIN(CASE(close_lets_earlier_operations_end), CASE(stop_delivers_what_was_read),
          CASE(stop_hands_back_exactly_what_was_not_written),
          CASE(stop_ends_a_read_that_never_waits),
          CASE(stop_spares_the_other_channels_on_the_descriptor),
          CASE(stop_reaches_behind_a_barrier),
          CASE(a_barrier_divides_the_operations_of_all_channels_on_the_descriptor),
          CASE(a_barrier_has_the_descriptor_despite_a_later_close),
          CASE(barriers_and_the_finalizer_run_on_the_target),
          CASE(the_cleanup_waits_for_the_last_handler),
          CASE(a_handler_may_use_a_channel_that_has_been_released),
          CASE(a_channel_that_cannot_be_made_cleans_up_at_once),
          CASE(an_unknown_type_gives_null_and_no_cleanup), CASE(misuse_is_named))
