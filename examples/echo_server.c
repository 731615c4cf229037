/* An echo server on loopback. It drops idle clients, and stops cleanly on SIGTERM.
 *
 *     echo_server [PORT [IDLE_SECONDS [CHORES]]]
 *
 * Port 0, the default, is any free one. CHORES is a number of endless computations to run in the
 * background, to show that they do not delay the answers.
 *
 * Each connection has a serial queue, so its handlers need no lock while
 * different connections run in parallel. The main queue owns the list of them. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dispatch/dispatch.h>
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>

struct connection {
    LIST_ENTRY(connection) link;
    int fd;
    dispatch_source_t reader, writer; /* at any time, one of the two is suspended */
    dispatch_source_t idle_timer;     /* cancelling this ends the connection */
    int live_sources;
    bool writing;
    size_t filled, sent;
    char buffer[16384];
};

static LIST_HEAD(, connection) connections;
static dispatch_source_t listener;
static dispatch_group_t open_sockets;
static int64_t idle_ns;

static dispatch_source_t make_source(dispatch_source_type_t type, int handle,
                                     dispatch_queue_t queue, void *context,
                                     dispatch_function_t on_event, dispatch_function_t on_cancel) {
    dispatch_source_t source = dispatch_source_create(type, (uintptr_t)handle, 0, queue);
    if (!source) errx(1, "cannot create a source");
    dispatch_set_context(source, context);
    dispatch_source_set_event_handler_f(source, on_event);
    dispatch_source_set_cancel_handler_f(source, on_cancel);
    return source;
}

/* On the connection's queue */

static void restart_idle_timer(struct connection *c) {
    dispatch_source_set_timer(c->idle_timer, dispatch_time(DISPATCH_TIME_NOW, idle_ns),
                              DISPATCH_TIME_FOREVER, (uint64_t)idle_ns / 10);
}

/* Back-pressure: nothing more is read until the client has taken its echo. */
static void set_writing(struct connection *c, bool writing) {
    if (c->writing == writing) return;
    c->writing = writing;
    dispatch_suspend(writing ? c->reader : c->writer);
    dispatch_resume(writing ? c->writer : c->reader);
}

static void hang_up(void *context) {
    struct connection *c = context;
    dispatch_source_cancel(c->idle_timer);
}

static void send_echo(void *context) {
    struct connection *c = context;
    ssize_t count = send(c->fd, c->buffer + c->sent, c->filled - c->sent, MSG_NOSIGNAL);
    if (count > 0) {
        c->sent += (size_t)count;
        restart_idle_timer(c);
    } else if (errno != EAGAIN) {
        hang_up(c);
    }
    set_writing(c, c->sent < c->filled);
}

static void receive(void *context) {
    struct connection *c = context;
    ssize_t count = recv(c->fd, c->buffer, sizeof c->buffer, 0);
    if (count > 0) {
        c->filled = (size_t)count;
        c->sent = 0;
        send_echo(c);
    } else if (count == 0 || errno != EAGAIN) {
        hang_up(c); /* nothing is unsent, so a client that half-closes loses nothing */
    }
}

static void destroy(void *context);

static void source_ended(void *context) {
    struct connection *c = context;
    if (--c->live_sources == 0) dispatch_async_f(dispatch_get_main_queue(), c, destroy);
}

static void idle_timer_ended(void *context) {
    struct connection *c = context;
    dispatch_source_cancel(c->reader);
    dispatch_source_cancel(c->writer);
    dispatch_resume(c->writing ? c->reader : c->writer); /* lets its cancel handler run */
    source_ended(c);
}

/* On the main queue */

static void destroy(void *context) {
    struct connection *c = context;
    LIST_REMOVE(c, link);
    close(c->fd); /* safe only now that the cancel handlers have run */
    dispatch_release(c->reader);
    dispatch_release(c->writer);
    dispatch_release(c->idle_timer);
    free(c);
    dispatch_group_leave(open_sockets);
}

static void serve(int fd) {
    struct connection *c = calloc(1, sizeof *c);
    if (!c) {
        close(fd);
        return;
    }
    dispatch_queue_t queue = dispatch_queue_create("connection", DISPATCH_QUEUE_SERIAL);
    c->fd = fd;
    c->reader = make_source(DISPATCH_SOURCE_TYPE_READ, fd, queue, c, receive, source_ended);
    c->writer = make_source(DISPATCH_SOURCE_TYPE_WRITE, fd, queue, c, send_echo, source_ended);
    c->idle_timer = make_source(DISPATCH_SOURCE_TYPE_TIMER, 0, queue, c, hang_up, idle_timer_ended);
    c->live_sources = 3;
    LIST_INSERT_HEAD(&connections, c, link);
    dispatch_group_enter(open_sockets);

    restart_idle_timer(c);
    dispatch_activate(c->reader); /* the writer's first resume activates it */
    dispatch_activate(c->idle_timer);
    dispatch_release(queue); /* the sources keep it alive */
}

static void resume_accepting(void *unused) {
    (void)unused;
    dispatch_resume(listener);
}

static void accept_clients(void *unused) {
    int fd, listening = (int)dispatch_source_get_handle(listener);
    while ((fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)) >= 0)
        serve(fd);
    if (errno == EAGAIN || errno == ECONNABORTED) return;

    /* Out of descriptors, say. The socket stays readable, so pause rather than spin. */
    warn("accept");
    dispatch_suspend(listener);
    dispatch_after_f(dispatch_time(DISPATCH_TIME_NOW, NSEC_PER_SEC), dispatch_get_main_queue(),
                     unused, resume_accepting);
}

static void stop(void *unused) {
    (void)unused;
    dispatch_source_cancel(listener);
    struct connection *c;
    LIST_FOREACH(c, &connections, link)
        hang_up(c); /* any thread may cancel a source */
}

static void close_listener(void *unused) {
    (void)unused;
    close((int)dispatch_source_get_handle(listener));
    dispatch_group_leave(open_sockets);
}

static void finish(void *unused) {
    (void)unused;
    puts("stopped");
    exit(0);
}

/* Background work */

static void do_chore(void *unused) {
    (void)unused;
    for (volatile unsigned long steps = 0;; steps++) {}
}

/* Start-up */

static long parse_number(const char *what, const char *text, long least, long most) {
    char *end;
    long number = strtol(text, &end, 10);
    if (end == text || *end || number < least || number > most)
        errx(2, "%s must be a number from %ld to %ld", what, least, most);
    return number;
}

/* Also replaces a port of 0 with the one that the kernel chose. */
static int listen_on_loopback(uint16_t *port) {
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(*port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t length = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) < 0 ||
        bind(fd, (struct sockaddr *)&address, length) < 0 || listen(fd, SOMAXCONN) < 0 ||
        getsockname(fd, (struct sockaddr *)&address, &length) < 0)
        err(1, "cannot listen on port %d", *port);
    *port = ntohs(address.sin_port);
    return fd;
}

/* Runs once SIGTERM is being watched, so that whoever reads this can stop us. */
static void announce(void *port) {
    printf("listening on 127.0.0.1:%d\n", *(uint16_t *)port);
    fflush(stdout);
}

int main(int argc, char **argv) {
    if (argc > 4) errx(2, "usage: echo_server [PORT [IDLE_SECONDS [CHORES]]]");
    static uint16_t port;
    port = (uint16_t)parse_number("PORT", argc > 1 ? argv[1] : "0", 0, UINT16_MAX);
    idle_ns = parse_number("IDLE_SECONDS", argc > 2 ? argv[2] : "60", 1, 86400) * NSEC_PER_SEC;
    for (long chores = parse_number("CHORES", argc > 3 ? argv[3] : "0", 0, 100000); chores > 0; chores--)
        dispatch_async_f(dispatch_get_global_queue(QOS_CLASS_BACKGROUND, 0), NULL, do_chore);
    dispatch_queue_t queue = dispatch_get_main_queue();

    open_sockets = dispatch_group_create();
    dispatch_group_enter(open_sockets);
    dispatch_group_notify_f(open_sockets, queue, NULL, finish);
    listener = make_source(DISPATCH_SOURCE_TYPE_READ, listen_on_loopback(&port), queue, NULL,
                           accept_clients, close_listener);
    dispatch_activate(listener);

    /* A source only watches a signal; ignoring it is what keeps the process alive. */
    signal(SIGTERM, SIG_IGN);
    dispatch_source_t term =
        make_source(DISPATCH_SOURCE_TYPE_SIGNAL, SIGTERM, queue, &port, stop, NULL);
    dispatch_source_set_registration_handler_f(term, announce);
    dispatch_activate(term);

    dispatch_main();
}
