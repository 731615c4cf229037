/* EVFILT_READ and EVFILT_WRITE on sockets. */
#include "network.h"
#include <linux/net_tstamp.h>
#include <sys/un.h>

static int socket_error(int fd) {
    int error;
    CHECK_SYS(getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){ sizeof error }));
    return error;
}

KQ_CASE(a_shutdown_is_the_end_with_bytes_still_to_read) {
    struct pair pairs[] = { open_tcp(), open_sockets(SOCK_STREAM) };
    for (struct pair *pair = pairs; pair < pairs + 2; pair++) {
        CHANGE(pair->near, EVFILT_READ, EV_ADD | EV_CLEAR);
        put(pair->far, 9);
        struct kevent event = NEXT(pair->near, EVFILT_READ);
        CHECK(event.data == 9 && !(event.flags & EV_EOF));
        CHECK_SYS(shutdown(pair->far, SHUT_WR));
        event = NEXT(pair->near, EVFILT_READ);
        CHECK(event.data == 9 && event.flags & EV_EOF && event.fflags == 0);
        CHANGE(pair->near, EVFILT_WRITE, EV_ADD | EV_ONESHOT);
        CHECK(!(NEXT(pair->near, EVFILT_WRITE).flags & EV_EOF));
    }
}

KQ_CASE(a_full_socket_is_silent_until_it_is_drained) {
    struct pair pair = open_sockets(SOCK_STREAM);
    static char block[65536];
    CHANGE(pair.near, EVFILT_WRITE, EV_ADD);
    intptr_t room = NEXT(pair.near, EVFILT_WRITE).data;
    put(pair.near, 4096);
    CHECK(NEXT(pair.near, EVFILT_WRITE).data < room);
    while (write(pair.near, block, sizeof block) > 0) {}
    CHECK_SILENT();
    while (read(pair.far, block, sizeof block) > 0) {}
    CHECK_EQ(NEXT(pair.near, EVFILT_WRITE).data, room);
    close(pair.far);
    CHECK(NEXT(pair.near, EVFILT_WRITE).flags & EV_EOF);
}

KQ_CASE(a_listener_counts_the_connections_that_wait) {
    int listener = open_bound(SOCK_STREAM);
    CHANGE(listener, EVFILT_READ, EV_ADD);
    CHECK_SILENT();
    CHECK_SYS(listen(listener, 8));
    for (int i = 0; i < 3; i++) dial(SOCK_STREAM);
    WAIT_UNTIL(NEXT(listener, EVFILT_READ).data == 3);
    for (int left = 3; left > 0; left--) {
        CHECK_EQ(NEXT(listener, EVFILT_READ).data, left);
        CHECK_SYS(accept(listener, NULL, NULL));
    }
    CHECK_SILENT();
}

KQ_CASE(local_sockets_may_be_added_before_they_connect) {
    enter_scratch();
    struct sockaddr_un path = { AF_UNIX, "socket" };
    int listener = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK_SYS(bind(listener, (struct sockaddr *)&path, sizeof path));
    CHECK_SYS(listen(listener, 1));
    CHANGE(client, EVFILT_WRITE, EV_ADD | EV_ONESHOT);
    CHECK_SILENT();
    CHECK_SYS(connect(client, (struct sockaddr *)&path, sizeof path));
    CHECK(!(NEXT(client, EVFILT_WRITE).flags & EV_EOF));
    CHANGE(listener, EVFILT_READ, EV_ADD);
    CHECK_EQ(NEXT(listener, EVFILT_READ).data, 1);
}

KQ_CASE(a_failed_connect_leaves_its_error_for_the_program) {
    open_bound(SOCK_STREAM);
    int client = dial(SOCK_STREAM);
    CHANGE(client, EVFILT_WRITE, EV_ADD);
    struct kevent event = NEXT(client, EVFILT_WRITE);
    CHECK(event.flags & EV_EOF);
    CHECK_EQ(event.fflags, ECONNREFUSED);
    CHECK_EQ(socket_error(client), ECONNREFUSED);
}

KQ_CASE(a_reset_is_the_end_with_an_error) {
    struct pair pair = open_tcp();
    struct linger abort = { 1, 0 };
    CHANGE(pair.near, EVFILT_READ, EV_ADD);
    CHECK_SYS(setsockopt(pair.far, SOL_SOCKET, SO_LINGER, &abort, sizeof abort));
    close(pair.far);
    struct kevent event = NEXT(pair.near, EVFILT_READ);
    CHECK(event.flags & EV_EOF);
    CHECK_EQ(event.fflags, ECONNRESET);
    CHECK_EQ(socket_error(pair.near), ECONNRESET);
}

KQ_CASE(a_notice_in_the_error_queue_is_not_the_end) {
    struct pair pair = open_tcp();
    int stamps = SOF_TIMESTAMPING_TX_SCHED | SOF_TIMESTAMPING_OPT_TSONLY;
    CHECK_SYS(setsockopt(pair.near, SOL_SOCKET, SO_TIMESTAMPING, &stamps, sizeof stamps));
    put(pair.near, 1);
    CHECK_EQ(poll(&(struct pollfd){ pair.near, 0, 0 }, 1, WAIT_LIMIT_MS), 1);
    CHANGE(pair.near, EVFILT_WRITE, EV_ADD);
    struct kevent event = NEXT(pair.near, EVFILT_WRITE);
    CHECK(!(event.flags & EV_EOF) && event.fflags == 0);
}

KQ_CASE(a_low_water_mark_holds_bytes_back_but_not_the_end) {
    struct pair pairs[] = { open_tcp(), open_sockets(SOCK_STREAM), open_pipe() };
    for (struct pair *pair = pairs; pair < pairs + 3; pair++) {
        CHANGE(pair->near, EVFILT_READ, EV_ADD, NOTE_LOWAT, 10);
        put(pair->far, 9);
        CHECK_SILENT();
        put(pair->far, 1);
        CHECK_EQ(NEXT(pair->near, EVFILT_READ).data, 10);
        take(pair->near, 5);
        CHECK_SILENT();
        CHANGE(pair->near, EVFILT_READ, EV_ADD, NOTE_LOWAT, 5);
        CHECK_EQ(NEXT(pair->near, EVFILT_READ).data, 5);
        take(pair->near, 1);
        close(pair->far);
        CHECK(NEXT(pair->near, EVFILT_READ).flags & EV_EOF);
        CHANGE(pair->near, EVFILT_READ, EV_DELETE);
    }
}

KQ_CASE(tcp_obeys_its_own_low_water_mark) {
    struct pair pair = open_tcp();
    CHECK_SYS(setsockopt(pair.near, SOL_SOCKET, SO_RCVLOWAT, &(int){ 4 }, sizeof(int)));
    CHANGE(pair.near, EVFILT_READ, EV_ADD);
    put(pair.far, 3);
    CHECK_SILENT();
    put(pair.far, 1);
    CHECK_EQ(NEXT(pair.near, EVFILT_READ).data, 4);
}

KQ_CASE(datagrams_are_reported_even_when_empty) {
    int server = open_bound(SOCK_DGRAM), client = dial(SOCK_DGRAM);
    REFUSED(ENOTSUP, server, EVFILT_READ, EV_ADD, NOTE_LOWAT, 2);
    CHANGE(server, EVFILT_READ, EV_ADD);
    for (int size = 0; size <= 12; size += 12) {
        put(client, size);
        CHECK_EQ(NEXT(server, EVFILT_READ).data, size);
        CHECK_EQ(recv(server, (char[12]){ 0 }, 12, 0), size);
    }
    CHECK_SILENT();
}

KQ_CASE(a_datagram_socket_lives_on_after_an_error) {
    /* Connected to itself, the server keeps its port but takes nothing from the client. */
    int server = open_bound(SOCK_DGRAM), client = dial(SOCK_DGRAM);
    CHECK_SYS(connect(server, (struct sockaddr *)&address, sizeof address));
    CHANGE(client, EVFILT_READ, EV_ADD);
    put(client, 1);
    CHECK(!(NEXT(client, EVFILT_READ).flags & EV_EOF));
    CHECK_EQ(socket_error(client), ECONNREFUSED);
    CHECK_SILENT();
}

TEST_MAIN(
    CASE(a_shutdown_is_the_end_with_bytes_still_to_read),
    CASE(a_full_socket_is_silent_until_it_is_drained),
    CASE(a_listener_counts_the_connections_that_wait),
    CASE(local_sockets_may_be_added_before_they_connect),
    CASE(a_failed_connect_leaves_its_error_for_the_program),
    CASE(a_reset_is_the_end_with_an_error),
    CASE(a_notice_in_the_error_queue_is_not_the_end),
    CASE(a_low_water_mark_holds_bytes_back_but_not_the_end),
    CASE(tcp_obeys_its_own_low_water_mark),
    CASE(datagrams_are_reported_even_when_empty),
    CASE(a_datagram_socket_lives_on_after_an_error))
