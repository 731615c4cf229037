/* Queues and forked children. */
#include "support.h"

static void meddle_and_make_a_queue(void) {
    REFUSED(EBADF, 1, EVFILT_USER, EV_DELETE);
    CHECK_FAILS(pending(kq), EBADF);
    close(kq);
    CHECK_SYS(kq = kqueue());
    REFUSED(ENOENT, 1, EVFILT_USER, EV_DELETE);
    CHANGE(SIGWINCH, EVFILT_SIGNAL, EV_ADD);
    raise(SIGWINCH);
    NEXT(SIGWINCH, EVFILT_SIGNAL);
    close(kq);
    libkqueue_drain_pending_close();
    _exit(0);
}

static void check_is_closed(void) { CHECK_FAILS(fcntl(kq, F_GETFD), EBADF); }

KQ_CASE(a_child_has_its_own_queues_and_cannot_disturb_its_parents) {
    CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR);
    CHANGE(SIGWINCH, EVFILT_SIGNAL, EV_ADD);
    CHECK_EQ(run_in_child(check_is_closed, STDERR_FILENO), 0);
    for (int closes = 1; closes >= 0; closes--) {
        CHANGE(0, EVFILT_LIBKQUEUE, EV_ADD, NOTE_FORK_CLEANUP, closes);
        CHANGE(1, EVFILT_USER, 0, NOTE_TRIGGER);
        CHANGE(open_readable(), EVFILT_READ, EV_ADD | EV_CLEAR);
        CHECK_EQ(run_in_child(meddle_and_make_a_queue, STDERR_FILENO), 0);
        CHECK_EQ(pending(kq), 2);
    }
}

static void churn(void *gate) {
    while (!((struct gate *)gate)->open) {
        CHANGE(SIGWINCH, EVFILT_SIGNAL, EV_ADD | EV_DELETE);
        close(kqueue());
        pending(kq);
    }
}

KQ_CASE(a_fork_from_a_busy_process_finds_no_lock_held) {
    static struct gate gate;
    struct thread thread;
    start_thread(&thread, churn, &gate);
    for (int i = 0; i < 50; i++) CHECK_EQ(run_in_child(meddle_and_make_a_queue, STDERR_FILENO), 0);
    open_gate(&gate);
    join_thread(&thread);
}

TEST_MAIN(
    CASE(a_child_has_its_own_queues_and_cannot_disturb_its_parents),
    CASE(a_fork_from_a_busy_process_finds_no_lock_held))
