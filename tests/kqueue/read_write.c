/* EVFILT_READ and EVFILT_WRITE on all but sockets. */
#include "support.h"
#include <sys/eventfd.h>

KQ_CASE(a_pipe_reports_its_bytes_until_they_are_read) {
    struct pair pipe = open_pipe();
    CHANGE(pipe.near, EVFILT_READ, EV_ADD, 0, 0, &pipe);
    CHECK_SILENT();
    put(pipe.far, 5);
    struct kevent event = NEXT(pipe.near, EVFILT_READ);
    CHECK(event.data == 5 && event.udata == &pipe && event.flags == EV_ADD && event.fflags == 0);
    take(pipe.near, 2);
    CHECK_EQ(NEXT(pipe.near, EVFILT_READ).data, 3);
    take(pipe.near, 3);
    CHECK_SILENT();
}

KQ_CASE(the_end_of_a_pipe_comes_with_its_last_bytes_and_lasts) {
    struct pair pipe = open_pipe();
    CHANGE(pipe.near, EVFILT_READ, EV_ADD);
    put(pipe.far, 2);
    close(pipe.far);
    struct kevent event = NEXT(pipe.near, EVFILT_READ);
    CHECK(event.flags & EV_EOF && event.data == 2);
    take(pipe.near, 2);
    event = NEXT(pipe.near, EVFILT_READ);
    CHECK(event.flags & EV_EOF && event.data == 0);
    CHANGE(pipe.near, EVFILT_READ, EV_DISABLE);
    CHECK_SILENT();
    CHANGE(pipe.near, EVFILT_READ, EV_ENABLE);
    CHECK(NEXT(pipe.near, EVFILT_READ).flags & EV_EOF);
}

KQ_CASE(a_pipe_reports_its_room_and_a_lost_reader) {
    struct pair pipe = open_pipe();
    int capacity = fcntl(pipe.far, F_GETPIPE_SZ);
    CHANGE(pipe.far, EVFILT_WRITE, EV_ADD);
    CHECK_EQ(NEXT(pipe.far, EVFILT_WRITE).data, capacity);
    put(pipe.far, 96);
    CHECK_EQ(NEXT(pipe.far, EVFILT_WRITE).data, capacity - 2 * sysconf(_SC_PAGESIZE));
    for (int used = 96; used < capacity; used += 32) put(pipe.far, 32);
    CHECK_SILENT();
    close(pipe.near);
    CHECK(NEXT(pipe.far, EVFILT_WRITE).flags & EV_EOF);
}

KQ_CASE(a_low_water_mark_on_writing_waits_for_room) {
    struct pair pipe = open_pipe();
    int capacity = fcntl(pipe.far, F_GETPIPE_SZ);
    put(pipe.far, 100);
    CHANGE(pipe.far, EVFILT_WRITE, EV_ADD, NOTE_LOWAT, capacity - 50);
    CHECK_SILENT();
    take(pipe.near, 100);
    CHECK_EQ(NEXT(pipe.far, EVFILT_WRITE).data, capacity);
}

KQ_CASE(a_new_writer_clears_the_end_of_a_fifo) {
    enter_scratch();
    CHECK_SYS(mkfifo("fifo", 0600));
    int reader = open("fifo", O_RDONLY | O_NONBLOCK);
    CHANGE(reader, EVFILT_READ, EV_ADD);
    CHECK_SILENT();
    close(open("fifo", O_WRONLY));
    CHECK(NEXT(reader, EVFILT_READ).flags & EV_EOF);
    int writer = open("fifo", O_WRONLY);
    CHECK_SILENT();
    put(writer, 3);
    struct kevent event = NEXT(reader, EVFILT_READ);
    CHECK(!(event.flags & EV_EOF) && event.data == 3);
}

KQ_CASE(a_terminal_reports_whole_lines_and_a_hang_up) {
    int master = posix_openpt(O_RDWR | O_NOCTTY);
    CHECK_SYS(unlockpt(master));
    int terminal = open(ptsname(master), O_RDWR | O_NOCTTY);
    CHANGE(terminal, EVFILT_WRITE, EV_ADD | EV_ONESHOT);
    CHECK(NEXT(terminal, EVFILT_WRITE).data > 0);
    CHANGE(terminal, EVFILT_READ, EV_ADD);
    CHECK_EQ(write(master, "hi", 2), 2);
    CHECK_SILENT();
    CHECK_EQ(write(master, "\n", 1), 1);
    CHECK_EQ(NEXT(terminal, EVFILT_READ).data, 3);
    take(terminal, 3);
    close(master);
    CHECK(NEXT(terminal, EVFILT_READ).flags & EV_EOF);
}

KQ_CASE(an_eventfd_reports_its_value_and_keeps_it) {
    int counter = eventfd(0, EFD_NONBLOCK);
    CHANGE(counter, EVFILT_READ, EV_ADD | EV_ONESHOT);
    CHECK_SILENT();
    CHECK_SYS(eventfd_write(counter, 1000));
    CHECK_EQ(NEXT(counter, EVFILT_READ).data, 1000);
    CHANGE(counter, EVFILT_WRITE, EV_ADD);
    CHECK((uint64_t)NEXT(counter, EVFILT_WRITE).data == UINT64_MAX - 1 - 1000);
}

KQ_CASE(a_file_reports_the_way_to_its_end) {
    enter_scratch();
    int writer = create_file("log"), reader = open("log", O_RDONLY);
    put(writer, 10);
    CHANGE(reader, EVFILT_READ, EV_ADD);
    CHECK_EQ(NEXT(reader, EVFILT_READ).data, 10);
    take(reader, 4);
    CHECK_EQ(NEXT(reader, EVFILT_READ).data, 6);
    CHECK_EQ(lseek(reader, 15, SEEK_SET), 15);
    CHECK_EQ(NEXT(reader, EVFILT_READ).data, -5);
}

KQ_CASE(a_file_at_its_end_waits_for_a_write) {
    enter_scratch();
    int writer = create_file("log"), reader = open("log", O_RDONLY);
    CHANGE(reader, EVFILT_READ, EV_ADD);
    CHECK_SYS(unlink("log"));
    for (int round = 0; round < 2; round++) {
        struct waiter waiter;
        start_waiter(&waiter);
        put(writer, 7);
        CHECK_WOKEN(&waiter, EVFILT_READ);
        CHECK_EQ(waiter.event.data, 7);
        take(reader, 7);
    }
    CHANGE(reader, EVFILT_READ, EV_ADD, NOTE_FILE_POLL);
    CHECK_EQ(NEXT(reader, EVFILT_READ).data, 0);
}

KQ_CASE(a_file_with_clear_reports_each_write_once) {
    enter_scratch();
    int writer = create_file("log"), reader = open("log", O_RDONLY);
    CHANGE(reader, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int size = 1; size <= 2; size++) {
        put(writer, 1);
        CHECK_EQ(NEXT(reader, EVFILT_READ).data, size);
        CHECK_SILENT();
    }
}

KQ_CASE(what_never_blocks_is_always_ready) {
    enter_scratch();
    int file = create_file("file"), null = open("/dev/null", O_RDWR);
    CHANGE(file, EVFILT_WRITE, EV_ADD);
    CHANGE(null, EVFILT_WRITE, EV_ADD);
    CHANGE(null, EVFILT_READ, EV_ADD);
    CHECK_EQ(pending(kq), 3);
    CHECK_EQ(pending(kq), 3);
}

KQ_CASE(either_filter_on_either_end_of_a_pipe_sees_the_other_close) {
    for (int i = 0; i < 8; i++) {
        struct pair pipe = open_pipe();
        bool on_reader = i & 1, closes_first = i & 4;
        short filter = i & 2 ? EVFILT_READ : EVFILT_WRITE;
        int fd = on_reader ? pipe.near : pipe.far, other = on_reader ? pipe.far : pipe.near;
        put(pipe.far, 3);
        if (closes_first) close(other);
        CHANGE(fd, filter, EV_ADD | EV_CLEAR);
        bool fits_its_end = on_reader == (filter == EVFILT_READ);
        if (!closes_first) {
            CHECK_EQ(pending(kq), fits_its_end);
            close(other);
        }
        struct kevent event = NEXT(fd, filter);
        CHECK(event.flags & EV_EOF && event.fflags == 0);
        CHECK_EQ(event.data > 0, fits_its_end);
        CHECK_EQ(pending(kq), 0);
        CHANGE(fd, filter, EV_DELETE);
    }
}

KQ_CASE(a_fifo_reports_only_the_direction_that_it_is_open_for) {
    enter_scratch();
    CHECK_SYS(mkfifo("fifo", 0600));
    int reader = open("fifo", O_RDONLY | O_NONBLOCK), writer = open("fifo", O_WRONLY);
    CHANGE(writer, EVFILT_READ, EV_ADD);
    close(reader);
    CHECK_SILENT();
    CHANGE(reader = open("fifo", O_RDONLY | O_NONBLOCK), EVFILT_WRITE, EV_ADD);
    close(writer);
    CHECK_SILENT();
}

KQ_CASE(a_new_reader_clears_the_end_of_a_fifo) {
    enter_scratch();
    CHECK_SYS(mkfifo("fifo", 0600));
    int reader = open("fifo", O_RDONLY | O_NONBLOCK), writer = open("fifo", O_WRONLY);
    CHANGE(writer, EVFILT_WRITE, EV_ADD | EV_CLEAR);
    for (int round = 0; round < 2; round++) {
        CHECK(!(NEXT(writer, EVFILT_WRITE).flags & EV_EOF));
        close(reader);
        CHECK(NEXT(writer, EVFILT_WRITE).flags & EV_EOF);
        CHECK_SILENT();
        reader = open("fifo", O_RDONLY | O_NONBLOCK);
    }
}

TEST_MAIN(
    CASE(a_pipe_reports_its_bytes_until_they_are_read),
    CASE(the_end_of_a_pipe_comes_with_its_last_bytes_and_lasts),
    CASE(a_pipe_reports_its_room_and_a_lost_reader),
    CASE(a_low_water_mark_on_writing_waits_for_room),
    CASE(a_new_writer_clears_the_end_of_a_fifo),
    CASE(a_terminal_reports_whole_lines_and_a_hang_up),
    CASE(an_eventfd_reports_its_value_and_keeps_it),
    CASE(a_file_reports_the_way_to_its_end),
    CASE(a_file_at_its_end_waits_for_a_write),
    CASE(a_file_with_clear_reports_each_write_once),
    CASE(what_never_blocks_is_always_ready),
    CASE(either_filter_on_either_end_of_a_pipe_sees_the_other_close),
    CASE(a_fifo_reports_only_the_direction_that_it_is_open_for),
    CASE(a_new_reader_clears_the_end_of_a_fifo))
