/* Without descriptors, watches, threads or /proc. */
#include "support.h"
#include "faults/seccomp.h"

static void check_still_works(void) {
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 1);
    NEXT(1, EVFILT_TIMER);
}

KQ_CASE(kqueue_fails_cleanly_at_each_descriptor_it_needs) {
    exhaust_descriptors();
    for (int last = 63, open = open_descriptors(); (kq = kqueue()) < 0; last--) {
        CHECK_EQ(errno, EMFILE);
        CHECK_EQ(open_descriptors(), open--);
        close(last);
    }
    check_still_works();
}

KQ_CASE(a_change_fails_cleanly_at_each_descriptor_it_needs) {
    needs_system_call(SYS_pidfd_open);
    int socket = open_sockets(SOCK_STREAM).near, directory = open(".", O_RDONLY), last = 63;
    const struct kevent changes[] = {
        KEVENT(socket, EVFILT_WRITE, EV_ADD | EV_CLEAR | EV_DISABLE),
        KEVENT(directory, EVFILT_VNODE, EV_ADD, NOTE_RENAME),
        KEVENT(getpid(), EVFILT_PROC, EV_ADD, NOTE_EXIT),
        KEVENT(SIGWINCH, EVFILT_SIGNAL, EV_ADD),
        KEVENT(2, EVFILT_TIMER, EV_ADD, NOTE_ABSTIME | NOTE_SECONDS, INTPTR_MAX),
    };
    exhaust_descriptors();
    CHANGE(socket, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (const struct kevent *change = changes; change < changes + COUNT_OF(changes); change++) {
        int error = error_of(kq, *change);
        do {
            CHECK_EQ(error, EMFILE);
            REFUSED(ENOENT, change->ident, change->filter, EV_DELETE);
            check_still_works();
            close(last--);
        } while ((error = error_of(kq, *change)));
    }
    raise(SIGWINCH);
    NEXT(SIGWINCH, EVFILT_SIGNAL);
}

KQ_CASE(a_shortage_is_met_from_closed_queues) {
    needs_system_call(SYS_pidfd_open);
    int other = kqueue();
    exhaust_descriptors();
    CHECK_SYS(dup2(STDERR_FILENO, other));
    struct kevent list[] = {
        KEVENT(1, EVFILT_USER, EV_ADD | EV_RECEIPT),
        KEVENT(getpid(), EVFILT_PROC, EV_ADD | EV_RECEIPT, NOTE_EXIT),
    };
    CHECK_EQ(kevent(kq, list, 2, list, 2, NULL), 2);
    CHECK(list[0].data == 0 && list[1].data == 0 && list[1].filter == EVFILT_PROC);
}

static void check_files_without_watches(int error) {
    int writer = memfd_create("file", 0);
    CHECK_SYS(writer);
    REFUSED(error, writer, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(ENOENT, writer, EVFILT_VNODE, EV_DELETE);
    /* A reader at the end of a file is still told, if later. */
    CHANGE(writer, EVFILT_READ, EV_ADD | EV_ONESHOT);
    CHECK_SILENT();
    CHECK_EQ(pwrite(writer, "abc", 3, 0), 3);
    CHECK_EQ(NEXT(writer, EVFILT_READ).data, 3);
    check_still_works();
}

KQ_CASE(there_are_no_inotify_watches) {
    fail_system_call(SYS_inotify_add_watch, ENOSPC);
    check_files_without_watches(ENOSPC);
}

KQ_CASE(there_are_no_inotify_instances) {
    fail_system_call(SYS_inotify_init1, EMFILE);
    check_files_without_watches(EMFILE);
}

KQ_CASE(there_is_no_proc) {
    needs_system_call(SYS_pidfd_open);
    int release;
    fail_system_call(SYS_inotify_add_watch, ENOENT);
    fail_system_call(SYS_openat, ENOENT);
    check_files_without_watches(ENOTSUP);

    pid_t child = start_child(4, &release);
    CHANGE(child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    close(release);
    CHECK_EQ(NEXT(child, EVFILT_PROC).data, 4 << 8);

    sigset_t all;
    sigfillset(&all);
    CHECK_SYS(sigprocmask(SIG_BLOCK, &all, NULL));
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    CHECK_SYS(kill(getpid(), SIGUSR1));
    CHECK_EQ(NEXT(SIGUSR1, EVFILT_SIGNAL).data, 1);
    _exit(0); /* a leak checker would want /proc at exit */
}

KQ_CASE(there_are_no_threads) {
    fail_system_call(SYS_clone3, EAGAIN);
    fail_system_call(SYS_clone, EAGAIN);
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_ADD);
    signal(SIGHUP, SIG_IGN);
    CHECK_SYS(kill(getpid(), SIGHUP));
    CHECK_EQ(NEXT(SIGHUP, EVFILT_SIGNAL).data, 1);
    _exit(0);
}

TEST_MAIN(
    CASE(kqueue_fails_cleanly_at_each_descriptor_it_needs),
    CASE(a_change_fails_cleanly_at_each_descriptor_it_needs),
    CASE(a_shortage_is_met_from_closed_queues),
    CASE(there_are_no_inotify_watches),
    CASE(there_are_no_inotify_instances),
    CASE(there_is_no_proc),
    CASE(there_are_no_threads))
