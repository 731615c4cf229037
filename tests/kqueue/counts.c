/* A program that takes exactly what `data` announces strands nothing, and is not refused. */
#include "network.h"
#include "faults/seccomp.h"
#include <netinet/tcp.h>
#include <sys/un.h>

static char block[1 << 23];

static struct pair open_udp(void) {
    int near = open_bound(SOCK_DGRAM | SOCK_NONBLOCK);
    return (struct pair){ near, dial(SOCK_DGRAM) };
}

/* Sends `count` messages of `size` bytes, and reads as `data` says until they have all come. */
static void check_all_arrive(struct pair pair, int count, int size) {
    CHANGE(pair.near, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int i = 0; i < count; i++) put(pair.far, size);
    for (int owed = count * size; owed > 0;) {
        intptr_t left = NEXT(pair.near, EVFILT_READ).data;
        for (ssize_t got; left > 0 && (got = read(pair.near, block, (size_t)size)) > 0; left -= got)
            owed -= (int)got;
    }
    CHECK_EQ(pending(kq), 0);
    CHANGE(pair.near, EVFILT_READ, EV_DELETE);
}

KQ_CASE(no_datagram_is_stranded) {
    for (int blocks = 0; blocks < 2; blocks++) {
        struct pair pairs[] = { open_udp(), open_sockets(SOCK_DGRAM),
                                open_sockets(SOCK_SEQPACKET) };
        for (struct pair *pair = pairs; pair < pairs + COUNT_OF(pairs); pair++) {
            if (blocks) CHECK_SYS(fcntl(pair->near, F_SETFL, 0));
            check_all_arrive(*pair, 3, 5);
            check_all_arrive(*pair, 2, 1);
            check_all_arrive(*pair, 9, 1400);
            check_all_arrive(*pair, 100, 7);
        }
    }
}

KQ_CASE(datagrams_that_are_left_unread_are_reported_once) {
    struct pair pairs[] = { open_udp(), open_sockets(SOCK_DGRAM) };
    for (struct pair *pair = pairs; pair < pairs + COUNT_OF(pairs); pair++) {
        for (int i = 1; i <= 3; i++) CHECK_EQ(send(pair->far, "abc", (size_t)i, 0), i);
        CHANGE(pair->near, EVFILT_READ, EV_ADD | EV_CLEAR);
        CHECK(NEXT(pair->near, EVFILT_READ).data >= 6);
        CHECK_SILENT();
        for (int i = 0; i < 2; i++) CHECK_EQ(recv(pair->near, block, 3, MSG_PEEK), 1);
    }
}

KQ_CASE(no_byte_behind_urgent_data_is_stranded) {
    struct pair pair = open_tcp();
    CHECK_SYS(setsockopt(pair.far, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int)));
    CHECK_EQ(send(pair.far, "ab!", 3, MSG_OOB), 3);
    put(pair.far, 4);
    CHANGE(pair.near, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int owed = 6; owed > 0;) {
        ssize_t got = read(pair.near, block, (size_t)NEXT(pair.near, EVFILT_READ).data);
        CHECK(got > 0);
        owed -= (int)got;
    }
}

static void check_all_are_accepted(int type) {
    struct sockaddr_un name = { .sun_family = AF_UNIX };
    socklen_t size = sizeof name;
    int listener = socket(AF_UNIX, type, 0);
    /* Without a path, the kernel picks a name. */
    CHECK_SYS(bind(listener, (struct sockaddr *)&name, sizeof(sa_family_t)));
    CHECK_SYS(getsockname(listener, (struct sockaddr *)&name, &size));
    CHECK_SYS(listen(listener, 8));
    CHANGE(listener, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int i = 0; i < 5; i++)
        CHECK_SYS(connect(socket(AF_UNIX, type, 0), (struct sockaddr *)&name, size));
    for (int owed = 5; owed > 0;)
        for (intptr_t left = NEXT(listener, EVFILT_READ).data; left > 0; left--, owed--)
            CHECK_SYS(accept(listener, NULL, NULL));
    CHECK_SILENT();
}

KQ_CASE(no_local_connection_is_stranded) {
    check_all_are_accepted(SOCK_STREAM);
    check_all_are_accepted(SOCK_SEQPACKET);
}

KQ_CASE(nor_is_one_where_the_kernel_does_not_count_them) {
#ifdef SYS_sendto
    fail_system_call(SYS_sendto, EPERM);
#endif
    check_all_are_accepted(SOCK_STREAM);
}

/* Writes as much as an event announces, which has to fit. */
static intptr_t fill_room(int fd) {
    intptr_t room = NEXT(fd, EVFILT_WRITE).data;
    CHECK(room > 0 && room <= (intptr_t)sizeof block);
    CHECK_EQ(write(fd, block, (size_t)room), room);
    return room;
}

KQ_CASE(the_room_in_a_pipe_is_there) {
    int page = (int)sysconf(_SC_PAGESIZE);
    const int sizes[] = { 1, 100, page / 2, page / 2 + 1, page - 1, page, page + 1, 2 * page - 1 };
    for (unsigned round = 0, seed = 1; round < 400; round++) {
        int ends[2];
        CHECK_SYS(pipe2(ends, O_NONBLOCK | (round % 8 == 0 ? O_DIRECT : 0)));
        ssize_t used = 0;
        for (unsigned i = 0; i < round % 7; i++)
            used += write(ends[1], block, (size_t)sizes[rand_r(&seed) % (int)COUNT_OF(sizes)]);
        if (used > 0 && round % 2) CHECK_SYS(read(ends[0], block, (size_t)(rand_r(&seed) % used)));
        CHANGE(ends[1], EVFILT_WRITE, EV_ADD | EV_ONESHOT);
        fill_room(ends[1]);
        close(ends[0]);
        close(ends[1]);
    }
}

KQ_CASE(the_room_in_a_socket_is_there) {
    for (int size = 0; size <= 64 << 10; size = 4 * size + 2048) {
        struct pair pairs[] = { open_tcp(), open_tcp(), open_sockets(SOCK_STREAM),
                                open_sockets(SOCK_DGRAM) };
        CHECK_SYS(setsockopt(pairs[1].far, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &size, sizeof size));
        for (struct pair *pair = pairs; pair < pairs + COUNT_OF(pairs); pair++) {
            if (size) CHECK_SYS(setsockopt(pair->far, SOL_SOCKET, SO_SNDBUF, &size, sizeof size));
            CHANGE(pair->far, EVFILT_WRITE, EV_ADD);
            while (poll(&(struct pollfd){ pair->far, POLLOUT, 0 }, 1, 0) == 1) fill_room(pair->far);
            CHANGE(pair->far, EVFILT_WRITE, EV_DELETE);
        }
    }
    int udp = open_udp().far;
    CHANGE(udp, EVFILT_WRITE, EV_ADD);
    fill_room(udp);
}

static void drain(int fd, intptr_t bytes) {
    for (ssize_t got; bytes > 0; bytes -= got) {
        CHECK(is_readable(fd, WAIT_LIMIT_MS));
        CHECK_SYS(got = read(fd, block, (size_t)bytes));
    }
}

KQ_CASE(a_writer_that_is_never_refused_gets_further_events) {
    struct pair pairs[] = { open_pipe(), open_tcp(), open_sockets(SOCK_STREAM) };
    for (struct pair *pair = pairs; pair < pairs + COUNT_OF(pairs); pair++) {
        /* With this, a pipe is as full after each round as it was before. */
        put(pair->far, 100);
        CHANGE(pair->far, EVFILT_WRITE, EV_ADD | EV_CLEAR);
        for (int round = 0; round < 10; round++) {
            drain(pair->near, fill_room(pair->far));
            if (pair == pairs) {
                CHECK_EQ(pending(kq), 0);
                take(pair->near, 1);
            }
        }
        CHANGE(pair->far, EVFILT_WRITE, EV_DELETE);
    }
}

KQ_CASE(a_writer_that_writes_nothing_gets_one_event) {
    struct pair pairs[] = { open_pipe(), open_pipe(), open_tcp(), open_sockets(SOCK_STREAM) };
    put(pairs[0].far, 100);
    for (struct pair *pair = pairs; pair < pairs + COUNT_OF(pairs); pair++)
        CHANGE(pair->far, EVFILT_WRITE, EV_ADD | EV_CLEAR);
    CHECK_EQ(pending(kq), COUNT_OF(pairs));
    CHECK_SILENT();
}

TEST_MAIN(
    CASE(no_datagram_is_stranded),
    CASE(datagrams_that_are_left_unread_are_reported_once),
    CASE(no_byte_behind_urgent_data_is_stranded),
    CASE(no_local_connection_is_stranded),
    CASE(nor_is_one_where_the_kernel_does_not_count_them),
    CASE(the_room_in_a_pipe_is_there),
    CASE(the_room_in_a_socket_is_there),
    CASE(a_writer_that_is_never_refused_gets_further_events),
    CASE(a_writer_that_writes_nothing_gets_one_event))
