/* Read and write sources. */
#include "probe.h"
#include <netinet/in.h>
#include <sys/socket.h>

static struct probe reader, writer;
static int ends[2];
static char bytes[4096];
static atomic_int received, ends_seen;

static void make_pipe(void) { CHECK_SYS(pipe2(ends, O_NONBLOCK)); }

static void make_sockets(void) {
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends));
}

static void put(int fd, int length) { CHECK_EQ(write(fd, bytes, (size_t)length), length); }

static void watch_read(int fd) {
    probe_start(&reader, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)fd, 0);
}

static void watch_write(int fd) {
    probe_start(&writer, DISPATCH_SOURCE_TYPE_WRITE, (uintptr_t)fd, 0);
}

static void fill(int fd) {
    while (write(fd, bytes, sizeof bytes) > 0) {}
    CHECK_EQ(errno, EAGAIN);
}

static void empty(int fd) {
    char sink[4096];
    while (read(fd, sink, sizeof sink) > 0) {}
}

static void read_a_little(struct probe *self) {
    char piece[100];
    ssize_t length = read(probe_fd(self), piece, sizeof piece);
    CHECK_SYS(length);
    received += (int)length;
    ends_seen += length == 0;
}

static void a_reader_is_told_how_much_is_waiting_and_then_rests(void) {
    make_pipe();
    reader.action = read_a_little;
    watch_read(ends[0]);
    CHECK_EQ(probe_fd(&reader), ends[0]);
    CHECK_STAYS(reader.events, 0);
    put(ends[1], 150);
    WAIT_FOR(reader.events, 2);
    WAIT_UNTIL(others_stay_asleep());
    CHECK_EQ(reader.events, 2);
    CHECK_EQ(received, 150);
}

static void check_count(struct probe *self) {
    CHECK_EQ(self->last, 250 - received);
    read_a_little(self);
}

static void the_count_is_of_the_bytes_still_unread(void) {
    make_sockets();
    put(ends[1], 250);
    reader.action = check_count;
    watch_read(ends[0]);
    WAIT_FOR(received, 250);
}

static void check_reads_through_the_end(void) {
    reader.action = read_a_little;
    watch_read(ends[0]);
    WAIT_FOR(ends_seen, 3);
    CHECK_EQ(received, sizeof bytes);
    probe_stop(&reader);
    CHECK_EQ(reader.last, 0);
}

static void a_closed_pipe_is_read_to_its_end_and_keeps_firing(void) {
    make_pipe();
    put(ends[1], sizeof bytes);
    close(ends[1]);
    check_reads_through_the_end();
}

static void so_is_a_half_closed_socket(void) {
    make_sockets();
    put(ends[1], sizeof bytes);
    CHECK_SYS(shutdown(ends[1], SHUT_WR));
    check_reads_through_the_end();
}

static void so_is_a_regular_file_which_is_also_always_writable(void) {
    FILE *file = tmpfile();
    CHECK(file);
    ends[0] = fileno(file);
    CHECK_EQ(pwrite(ends[0], bytes, sizeof bytes, 0), sizeof bytes);
    check_reads_through_the_end();
    watch_write(ends[0]);
    WAIT_FOR(writer.events, 3);
}

static void a_writer_fires_when_there_is_room(void) {
    make_pipe();
    fill(ends[1]);
    watch_write(ends[1]);
    CHECK_STAYS(writer.events, 0);
    empty(ends[0]);
    WAIT_FOR(writer.events, 3);
    CHECK(writer.sum > 0);
}

static void a_writer_keeps_firing_after_an_error(void) {
    make_pipe();
    fill(ends[1]);
    watch_write(ends[1]);
    close(ends[0]);
    WAIT_FOR(writer.events, 3);
    probe_stop(&writer);
}

static void a_hang_up_does_not_spin_while_it_cannot_be_delivered(void) {
    dispatch_queue_t queue = serial("suspended");
    make_sockets();
    fill(ends[0]);
    watch_write(ends[0]);
    probe_create(&reader, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)ends[0], 0, queue);
    probe_activate(&reader);
    dispatch_suspend(writer.source);
    dispatch_suspend(queue);
    close(ends[1]);
    WAIT_UNTIL(others_stay_asleep());
    CHECK_EQ(reader.events + writer.events, 0);
    dispatch_resume(writer.source);
    dispatch_resume(queue);
    WAIT_UNTIL(reader.events >= 3 && writer.events >= 3);
}

static void a_reader_and_a_writer_share_a_descriptor(void) {
    make_sockets();
    reader.action = read_a_little;
    watch_read(ends[0]);
    watch_write(ends[0]);
    WAIT_FOR(writer.events, 3);
    CHECK_EQ(reader.events, 0);
    put(ends[1], 1);
    WAIT_FOR(received, 1);
    probe_stop(&writer);
    put(ends[1], 1);
    WAIT_FOR(received, 2);
}

static void two_readers_share_a_descriptor(void) {
    static struct probe others[2];
    make_pipe();
    watch_read(ends[0]);
    for (int i = 0; i < 2; i++)
        probe_start(&others[i], DISPATCH_SOURCE_TYPE_READ, (uintptr_t)ends[0], 0);
    dispatch_suspend(others[0].source);
    put(ends[1], 1);
    WAIT_UNTIL(reader.events >= 3 && others[1].events >= 3);
    probe_stop(&others[1]);
    probe_stop(&reader);
    dispatch_resume(others[0].source);
    WAIT_FOR(others[0].events, 3);
}

/* A bound loopback socket, and another that is connecting to it. */
static void connect_on_loopback(bool listening) {
    struct sockaddr_in address =
        { .sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
    socklen_t length = sizeof address;
    for (int i = 0; i < 2; i++)
        CHECK_SYS(ends[i] = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0));
    CHECK_SYS(bind(ends[0], (struct sockaddr *)&address, length));
    CHECK_SYS(getsockname(ends[0], (struct sockaddr *)&address, &length));
    if (listening) CHECK_SYS(listen(ends[0], 1));
    CHECK(connect(ends[1], (struct sockaddr *)&address, length) == 0 || errno == EINPROGRESS);
}

static void a_listening_socket_fires_for_a_connection(void) {
    connect_on_loopback(true);
    reader.action = cancel_self;
    watch_read(ends[0]);
    WAIT_FOR(reader.events, 1);
    CHECK(reader.last > 0);
    CHECK_SYS(accept(ends[0], NULL, NULL));
}

static void a_failed_connect_keeps_its_error_for_the_program(void) {
    int error;
    connect_on_loopback(false);
    watch_write(ends[1]);
    WAIT_FOR(writer.events, 3);
    CHECK_SYS(getsockopt(ends[1], SOL_SOCKET, SO_ERROR, &error, &(socklen_t){ sizeof error }));
    CHECK_EQ(error, ECONNREFUSED);
}

static void a_cancelled_source_leaves_nothing_behind_for_a_duplicate(void) {
    make_pipe();
    CHECK_SYS(dup(ends[0]));
    watch_read(ends[0]);
    probe_stop(&reader);
    close(ends[0]);
    put(ends[1], 1);
    WAIT_UNTIL(others_stay_asleep());
}

static dispatch_semaphore_t slots;

static void expect_the_end(struct probe *self) {
    CHECK_EQ(read(probe_fd(self), &(char){ 0 }, 1), 0);
    cancel_self(self);
}

static void close_and_free(void *context) {
    struct probe *self = context;
    CHECK_EQ(self->events, 1);
    CHECK_SYS(close(probe_fd(self)));
    dispatch_release(self->source);
    free(self);
    ends_seen++;
    dispatch_semaphore_signal(slots);
}

static void a_number_closed_in_the_cancel_handler_can_be_reused_at_once(void) {
    enum { PIPES = 3000 };
    slots = dispatch_semaphore_create(50);
    for (int i = 0; i < PIPES; i++) {
        CHECK_EQ(dispatch_semaphore_wait(slots, in_ms(WAIT_LIMIT_MS)), 0);
        struct probe *probe = calloc(1, sizeof *probe);
        CHECK(probe);
        make_pipe();
        probe->action = expect_the_end;
        probe_create(probe, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)ends[0], 0, global());
        dispatch_source_set_cancel_handler_f(probe->source, close_and_free);
        dispatch_activate(probe->source);
        close(ends[1]);
    }
    WAIT_FOR(ends_seen, PIPES);
}

static atomic_int data_after_reading;

static void read_and_then_ask(void *source) {
    empty(ends[0]);
    data_after_reading = (int)dispatch_source_get_data(source);
}

static void the_count_is_from_before_the_handler_reads(void) {
    make_sockets();
    dispatch_source_t source =
        dispatch_source_create(DISPATCH_SOURCE_TYPE_READ, (uintptr_t)ends[0], 0, NULL);
    dispatch_set_context(source, source);
    dispatch_source_set_event_handler_f(source, read_and_then_ask);
    put(ends[1], 5);
    dispatch_activate(source);
    WAIT_FOR(data_after_reading, 5);
    CHECK_STAYS(data_after_reading, 5);
}

static void bytes_that_another_reader_has_taken_are_no_end_of_file(void) {
    make_pipe();
    reader.action = cancel_self;
    watch_read(ends[0]);
    dispatch_suspend(reader.source);
    put(ends[1], 5);
    CHECK_STAYS(reader.events, 0);
    empty(ends[0]);
    dispatch_resume(reader.source);
    CHECK_STAYS(reader.events, 0);
    put(ends[1], 2);
    WAIT_FOR(reader.events, 1);
    CHECK_EQ(reader.last, 2);
}

static void ask_from_the_third_call(void *source) {
    empty(ends[0]);
    if (received++ >= 2) data_after_reading = (int)dispatch_source_get_data(source);
}

static void a_handler_that_begins_to_ask_late_sees_no_end_of_file(void) {
    make_sockets();
    dispatch_source_t source =
        dispatch_source_create(DISPATCH_SOURCE_TYPE_READ, (uintptr_t)ends[0], 0, NULL);
    dispatch_set_context(source, source);
    dispatch_source_set_event_handler_f(source, ask_from_the_third_call);
    dispatch_activate(source);
    for (int call = 1; call <= 3; call++) {
        put(ends[1], 5);
        WAIT_FOR(received, call);
    }
    WAIT_FOR(data_after_reading, 1);
    put(ends[1], 7);
    WAIT_FOR(data_after_reading, 7);
}

TEST_MAIN(
    CASE(a_reader_is_told_how_much_is_waiting_and_then_rests),
    CASE(the_count_is_of_the_bytes_still_unread),
    CASE(a_closed_pipe_is_read_to_its_end_and_keeps_firing),
    CASE(so_is_a_half_closed_socket),
    CASE(so_is_a_regular_file_which_is_also_always_writable),
    CASE(a_writer_fires_when_there_is_room),
    CASE(a_writer_keeps_firing_after_an_error),
    CASE(a_hang_up_does_not_spin_while_it_cannot_be_delivered),
    CASE(a_reader_and_a_writer_share_a_descriptor),
    CASE(two_readers_share_a_descriptor),
    CASE(a_listening_socket_fires_for_a_connection),
    CASE(a_failed_connect_keeps_its_error_for_the_program),
    CASE(a_cancelled_source_leaves_nothing_behind_for_a_duplicate),
    CASE(a_number_closed_in_the_cancel_handler_can_be_reused_at_once),
    CASE(the_count_is_from_before_the_handler_reads),
    CASE(bytes_that_another_reader_has_taken_are_no_end_of_file),
    CASE(a_handler_that_begins_to_ask_late_sees_no_end_of_file))
