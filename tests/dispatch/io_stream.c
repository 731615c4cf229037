/* Channels on pipes, sockets and terminals. */
#include "transfer.h"

static struct channel channel, other;
static struct transfer first, second;

static void reads_take_turns_and_the_end_is_an_empty_call(void) {
    struct pipe pipe = new_pipe();
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader);
    CHECK_EQ(dispatch_io_get_descriptor(io), pipe.reader);
    start_read(&first, io, 99, 3);
    start_read(&second, io, 0, SIZE_MAX);
    put(pipe.writer, "ab");
    CHECK_STAYS(first.calls, 0);
    put(pipe.writer, "cdefg");
    CHECK_ENDS(first, 0, "abc", "3.");
    close(pipe.writer);
    CHECK_ENDS(second, 0, "defg", "4 0.");
    start_read(&first, io, 0, 1);
    CHECK_ENDS(first, 0, "", "0.");
    CHECK_EQ(channel_end(&channel), 0);
}

static void nothing_to_move_is_done_at_once(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, new_pipe().reader);
    start_read(&first, io, 0, 0);
    start_write(&second, io, 0, dispatch_data_empty);
    CHECK_ENDS(first, 0, "", "0.");
    CHECK_ENDS(second, 0, "", "null.");
    channel_end(&channel);
}

/* Neither write can end unless both channels read meanwhile. */
static void sockets_are_full_duplex(void) {
    enum { SIZE = 5 * MIB + 1 };
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    static struct transfer reads[2], writes[2];
    dispatch_io_t ios[] = { channel_on(&channel, DISPATCH_IO_STREAM, ends[0]),
                            channel_on(&other, DISPATCH_IO_STREAM, ends[1]) };
    for (int i = 0; i < 2; i++) {
        start_write(&writes[i], ios[i], 0, pattern_data(SIZE));
        start_read(&reads[i], ios[i], 0, SIZE);
    }
    char *expected = pattern(SIZE);
    for (int i = 0; i < 2; i++) {
        CHECK_ENDS_WITH_BYTES(writes[i], 0, "", 0);
        CHECK_ENDS_WITH_BYTES(reads[i], 0, expected, SIZE);
    }
    free(expected);
    CHECK(channel_end(&channel) == 0 && channel_end(&other) == 0);
}

static void a_waiting_read_holds_up_no_write_and_uses_no_cpu(void) {
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, ends[0]);
    start_read(&first, io, 0, 4);
    start_write(&second, io, 0, text_data("ping"));
    CHECK_ENDS(second, 0, "", "null.");
    WAIT_UNTIL(others_stay_asleep());
    put(ends[1], "pong");
    CHECK_ENDS(first, 0, "pong", "4.");
    channel_end(&channel);
}

static void input_comes_before_the_error_that_follows_it(void) {
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    put(ends[0], "never read");
    put(ends[1], "last words");
    close(ends[1]);
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, ends[0]), 0, SIZE_MAX);
    CHECK_ENDS(first, ECONNRESET, "last words", "10 null.");
    CHECK_EQ(channel_end(&channel), 0);
}

static void a_terminal_loses_nothing_at_hang_up(void) {
    int master = posix_openpt(O_RDWR | O_NOCTTY);
    CHECK(master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0);
    int slave = open(ptsname(master), O_RDWR | O_NOCTTY);
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, master), 0, SIZE_MAX);
    put(slave, "bye");
    close(slave);
    CHECK_ENDS(first, EIO, "bye", "3 null.");
    channel_end(&channel);
}

static void unblock_signals(UNUSED void *context) {
    sigset_t none;
    sigemptyset(&none);
    CHECK_EQ(pthread_sigmask(SIG_SETMASK, &none, NULL), 0);
    note("u");
}

static void a_broken_pipe_leaves_no_signal_pending(void) {
    setenv("TRAINSHED_MAX_THREADS", "1", true);
    struct pipe pipe = new_pipe();
    close(pipe.reader);
    start_write(&first, channel_on(&channel, DISPATCH_IO_STREAM, pipe.writer), 0, text_data("a"));
    CHECK_ENDS(first, EPIPE, "a", "1.");
    channel_end(&channel);
    dispatch_async_f(global(), NULL, unblock_signals);
    WAIT_FOR_TRACE("u");
}

/* SIGPIPE has its default action here. */
static void a_broken_pipe_hands_back_the_rest(void) {
    struct pipe pipe = new_pipe();
    int capacity = fcntl(pipe.writer, F_SETPIPE_SZ, 4 * KIB);
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.writer);
    start_write(&first, io, 0, pattern_data(MIB));
    start_write(&second, io, 0, text_data("more"));
    WAIT_FOR(unread(pipe.reader), capacity);
    close(pipe.reader);
    char *bytes = pattern(MIB);
    CHECK_ENDS_WITH_BYTES(first, EPIPE, bytes + capacity, MIB - capacity);
    CHECK_ENDS(second, EPIPE, "more", "4.");
    free(bytes);
    CHECK_EQ(channel_end(&channel), 0);
}

static void a_message_is_neither_split_nor_cut(void) {
    enum { REGIONS = 2000, REGION = 50, SIZE = REGIONS * REGION };
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
    dispatch_data_t whole = pattern_data(SIZE), message = dispatch_data_empty;
    for (int i = 0; i < REGIONS; i++) {
        dispatch_data_t before = message;
        dispatch_data_t region = dispatch_data_create_subrange(whole, i * REGION, REGION);
        message = dispatch_data_create_concat(before, region);
        dispatch_release(before);
        dispatch_release(region);
    }
    dispatch_release(whole);
    dispatch_io_set_low_water(channel_on(&other, DISPATCH_IO_STREAM, ends[1]), 1);
    start_read(&first, other.io, 0, SIZE_MAX);
    start_write(&second, channel_on(&channel, DISPATCH_IO_STREAM, ends[0]), 0, message);
    channel_end(&channel);
    close(ends[0]);
    char *expected = pattern(SIZE);
    CHECK_ENDS_WITH_BYTES(first, 0, expected, SIZE);
    CHECK_STR(first.sizes, "100000 0.");
    free(expected);
    channel_end(&other);
}

static void flags_are_as_they_were_by_the_cleanup(void) {
    for (int flags = 0; flags <= O_NONBLOCK; flags += O_NONBLOCK) {
        int fd = new_pipe().reader;
        CHECK_SYS(fcntl(fd, F_SETFL, flags));
        channel_on(&channel, DISPATCH_IO_STREAM, fd);
        channel_end(&channel);
        CHECK_EQ(is_nonblocking(fd), flags != 0);
    }
}

static void a_duplicate_does_not_start_to_block(void) {
    int fd = new_pipe().reader;
    channel_on(&channel, DISPATCH_IO_STREAM, fd);
    channel_on(&other, DISPATCH_IO_STREAM, dup(fd));
    channel_end(&channel);
    CHECK(is_nonblocking(fd));
    channel_end(&other);
    CHECK(!is_nonblocking(fd));
}

static void a_number_that_is_reused_too_soon_is_another_file(void) {
    int fd = new_pipe().reader;
    channel_on(&channel, DISPATCH_IO_STREAM, fd);
    CHECK_SYS(dup2(file_of("new"), fd));
    CHECK_SYS(fcntl(fd, F_SETFL, O_NONBLOCK));
    start_read(&first, channel_on(&other, DISPATCH_IO_RANDOM, fd), 1, 2);
    CHECK_ENDS(first, 0, "ew", "2.");
    channel_end(&other);
    channel_end(&channel);
    CHECK(is_nonblocking(fd));
}

static void a_wait_that_cannot_be_set_up_is_an_error(void) {
    struct pipe pipe = new_pipe();
    put(pipe.writer, "ab");
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader);
    struct rlimit original = exhaust_descriptors();
    start_read(&first, io, 0, 3);
    CHECK_ENDS(first, EMFILE, "ab", "2 null.");
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
    channel_end(&channel);
}

TEST_MAIN(CASE(reads_take_turns_and_the_end_is_an_empty_call), CASE(nothing_to_move_is_done_at_once),
          CASE(sockets_are_full_duplex), CASE(a_waiting_read_holds_up_no_write_and_uses_no_cpu),
          CASE(input_comes_before_the_error_that_follows_it),
          CASE(a_terminal_loses_nothing_at_hang_up), CASE(a_broken_pipe_hands_back_the_rest),
          CASE(a_broken_pipe_leaves_no_signal_pending),
          CASE(a_message_is_neither_split_nor_cut), CASE(flags_are_as_they_were_by_the_cleanup),
          CASE(a_duplicate_does_not_start_to_block),
          CASE(a_number_that_is_reused_too_soon_is_another_file),
          CASE(a_wait_that_cannot_be_set_up_is_an_error))
