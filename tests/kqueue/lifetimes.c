/* Descriptors and queues that are closed and duplicated. */
#include "support.h"

static const unsigned short modes[] = { 0, EV_CLEAR, EV_ONESHOT, EV_DISPATCH };

KQ_CASE(a_closed_descriptor_is_silent_though_a_duplicate_is_ready) {
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        struct pair pipe = open_pipe();
        int fd = dup(pipe.near);
        CHANGE(fd, EVFILT_READ, EV_ADD | modes[i]);
        put(pipe.far, 1);
        close(fd);
        CHECK_SILENT();
        put(pipe.far, 1);
        CHECK_SILENT();
        REFUSED(EBADF, fd, EVFILT_READ, EV_DELETE);
    }
}

KQ_CASE(a_reused_number_does_not_inherit_the_knote) {
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        int fd = dup(open_readable());
        CHANGE(fd, EVFILT_READ, EV_ADD | modes[i]);
        CHECK_SYS(dup2(open_readable(), fd));
        CHECK_SILENT();
        REFUSED(ENOENT, fd, EVFILT_READ, EV_ENABLE);
    }
}

KQ_CASE(a_reused_number_can_be_added_with_another_mode) {
    for (int both = 0; both < 16; both++) {
        struct pair old = open_sockets(SOCK_STREAM), new = open_sockets(SOCK_STREAM);
        int fd = dup(old.near);
        CHANGE(fd, EVFILT_READ, EV_ADD | modes[both / 4], 0, 0, &old);
        CHANGE(fd, EVFILT_WRITE, EV_ADD | modes[both / 4], 0, 0, &old);
        CHECK_SYS(dup2(new.near, fd));
        CHANGE(fd, EVFILT_READ, EV_ADD | modes[both % 4], 0, 0, &new);
        put(old.far, 1);
        CHECK_EQ(pending(kq), 0);
        put(new.far, 2);
        struct kevent event = NEXT(fd, EVFILT_READ);
        CHECK(event.udata == &new && event.data == 2 && event.flags == (EV_ADD | modes[both % 4]));
        REFUSED(ENOENT, fd, EVFILT_WRITE, EV_DELETE);
        close(fd);
    }
}

KQ_CASE(duplicates_have_knotes_of_their_own) {
    int fd = open_readable(), twin = dup(fd);
    CHANGE(fd, EVFILT_READ, EV_ADD);
    CHANGE(twin, EVFILT_READ, EV_ADD);
    CHECK_EQ(pending(kq), 2);
    close(fd);
    NEXT(twin, EVFILT_READ);
}

KQ_CASE(a_file_opened_again_under_its_number_does_not_inherit_knotes) {
    enter_scratch();
    int writer = create_file("file"), fd = open("file", O_RDONLY);
    CHANGE(fd, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    CHANGE(fd, EVFILT_WRITE, EV_ADD);
    CHECK_SYS(dup2(open("file", O_RDONLY), fd));
    CHANGE(fd, EVFILT_READ, EV_ADD | EV_ONESHOT);
    put(writer, 1);
    NEXT(fd, EVFILT_READ);
    CHECK_SILENT();
    REFUSED(ENOENT, fd, EVFILT_VNODE, EV_DELETE);
    CHECK_EQ(fcntl(fd, F_GETOWN), 0);
}

/* Most file systems give the new file the old one's inode number too. */
KQ_CASE(a_rotated_file_can_be_added_under_the_old_number) {
    enter_scratch();
    for (int round = 0; round < 4; round++) {
        int fd = create_file("log");
        CHANGE(fd, EVFILT_VNODE, EV_ADD | EV_CLEAR, NOTE_WRITE | NOTE_DELETE);
        CHECK_EQ(pending(kq), 0);
        put(fd, 1);
        CHECK(NEXT(fd, EVFILT_VNODE).fflags & NOTE_WRITE);
        CHECK_SYS(unlink("log"));
        close(fd);
    }
}

static void add_one_of_each(int socket, int file) {
    needs_system_call(SYS_pidfd_open);
    CHANGE(socket, EVFILT_READ, EV_ADD | EV_CLEAR);
    CHANGE(socket, EVFILT_WRITE, EV_ADD | EV_CLEAR);
    CHANGE(file, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    CHANGE(getpid(), EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHANGE(SIGWINCH, EVFILT_SIGNAL, EV_ADD);
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_ABSTIME, INTPTR_MAX);
    CHANGE(1, EVFILT_USER, EV_ADD);
}

static void a_closed_queue_frees_all_it_held(void) {
    enter_scratch();
    int socket = open_sockets(SOCK_STREAM).near, file = create_file("file");
    int before = open_descriptors(), with_one = 0;
    for (int round = 0; round < 20; round++) {
        CHECK_SYS(kq = kqueue());
        add_one_of_each(socket, file);
        if (round == 0) with_one = open_descriptors();
        /* The library's signal thread may have a file of /proc open for a moment. */
        WAIT_UNTIL(open_descriptors() <= with_one);
        close(kq);
    }
    libkqueue_drain_pending_close();
    WAIT_UNTIL(open_descriptors() == before);
    CHECK(signal(SIGWINCH, SIG_DFL) == SIG_DFL);
}

static void hidden_descriptors_are_close_on_exec(void) {
    enter_scratch();
    int socket = open_sockets(SOCK_STREAM).near, file = create_file("file");
    int before[LOW_DESCRIPTORS];
    for (int fd = 0; fd < LOW_DESCRIPTORS; fd++) before[fd] = fcntl(fd, F_GETFD);
    CHECK_SYS(kq = kqueue1(0));
    add_one_of_each(socket, file);
    for (int fd = 0; fd < LOW_DESCRIPTORS; fd++)
        CHECK(before[fd] >= 0 || fd == kq || fcntl(fd, F_GETFD) != 0);
}

KQ_CASE(a_queue_works_through_each_duplicate_and_outlives_any) {
    struct pair pipe = open_pipe();
    struct waiter waiter;
    int twin = dup(kq), last = dup(kq);
    CHANGE_IN(last, 1, EVFILT_USER, EV_ADD);
    start_waiter(&waiter);
    CHANGE_IN(twin, pipe.near, EVFILT_READ, EV_ADD);
    close(twin);
    put(pipe.far, 1);
    CHECK_WOKEN(&waiter, EVFILT_READ);
    close(kq);
    libkqueue_drain_pending_close();
    NEXT_IN(last, pipe.near, EVFILT_READ);
}

static void a_number_serves_whichever_queue_it_is_now(void) {
    int queues[60], number = dup(STDERR_FILENO);
    for (int i = 0; i < 60; i++) CHANGE_IN(queues[i] = kqueue(), i, EVFILT_USER, EV_ADD);
    for (int i = 0; i < 60; i++) {
        CHECK_SYS(dup2(queues[i], number));
        CHANGE_IN(number, i, EVFILT_USER, EV_DISABLE);
        CHANGE_IN(number, i, EVFILT_USER, EV_ENABLE, NOTE_TRIGGER);
        NEXT_IN(number, i, EVFILT_USER);
    }
}

KQ_CASE(closing_every_descriptor_does_not_cost_the_program_its_new_ones) {
    allow_leaks(); /* the queue is abandoned, as freeing it would close those numbers */
    needs_system_call(SYS_pidfd_open);
    int first = kq;
    CHANGE(getpid(), EVFILT_PROC, EV_ADD, NOTE_EXIT);
    for (int fd = first; fd < LOW_DESCRIPTORS; fd++) close(fd);
    for (int i = 0; i < 8; i++) CHECK_SYS(dup(STDERR_FILENO));
    int before = open_descriptors();
    libkqueue_drain_pending_close();
    CHECK_EQ(open_descriptors(), before);
    CHECK_SYS(kq = kqueue());
    CHANGE(1, EVFILT_TIMER, EV_ADD, 0, 1);
    NEXT(1, EVFILT_TIMER);
}

KQ_CASE(events_survive_dup2_of_one_queue_over_another) {
    struct pair pipe = open_pipe();
    int other = kqueue();
    CHANGE_IN(other, pipe.near, EVFILT_READ, EV_ADD | EV_CLEAR);
    put(pipe.far, 1);
    /* With an event in hand, the next wait on this number looks into the epoll first. */
    CHANGE(1, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    CHECK_SYS(dup2(other, kq));
    NEXT(pipe.near, EVFILT_READ);
}

KQ_CASE(queues_may_swap_numbers_unseen) {
    int other = kqueue(), spare = dup(kq);
    CHANGE(1, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    CHANGE_IN(other, 2, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    CHECK_SYS(dup2(other, kq));
    CHECK_SYS(dup2(spare, other));
    close(spare);
    libkqueue_drain_pending_close();
    NEXT(2, EVFILT_USER);
    NEXT_IN(other, 1, EVFILT_USER);
}

KQ_CASE(a_waiter_that_loses_its_number_leaves_the_event_to_a_duplicate) {
    struct pair pipe = open_pipe();
    struct waiter waiters[2];
    int twin = dup(kq);
    CHANGE_IN(twin, pipe.near, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int i = 0; i < 2; i++) start_waiter(&waiters[i]);
    CHECK_SYS(dup2(kqueue(), kq));
    put(pipe.far, 1);
    for (int i = 0; i < 2; i++) {
        join_thread(&waiters[i].thread);
        CHECK_EQ(waiters[i].error, EBADF);
    }
    NEXT_IN(twin, pipe.near, EVFILT_READ);
}

TEST_MAIN(
    CASE(a_closed_descriptor_is_silent_though_a_duplicate_is_ready),
    CASE(a_reused_number_does_not_inherit_the_knote),
    CASE(a_reused_number_can_be_added_with_another_mode),
    CASE(duplicates_have_knotes_of_their_own),
    CASE(a_file_opened_again_under_its_number_does_not_inherit_knotes),
    CASE(a_rotated_file_can_be_added_under_the_old_number),
    CASE(a_closed_queue_frees_all_it_held),
    CASE(hidden_descriptors_are_close_on_exec),
    CASE(a_queue_works_through_each_duplicate_and_outlives_any),
    CASE(a_number_serves_whichever_queue_it_is_now),
    CASE(closing_every_descriptor_does_not_cost_the_program_its_new_ones),
    CASE(events_survive_dup2_of_one_queue_over_another),
    CASE(queues_may_swap_numbers_unseen),
    CASE(a_waiter_that_loses_its_number_leaves_the_event_to_a_duplicate))
