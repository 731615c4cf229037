/* Counts the datagrams that reach a UDP port. docs/tutorial.md explains it.
 *
 *     meter PORT     port 0 is any free one */
#include <dispatch/dispatch.h>
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

static dispatch_queue_t queue;
static dispatch_source_t reader, ticker;
static int socket_fd;
static unsigned long long recent, datagrams, bytes;

static void count_datagram(void *unused) {
    (void)unused;
    static char buffer[65536];
    ssize_t size = recv(socket_fd, buffer, sizeof buffer, 0);
    if (size < 0) {
        if (errno != EAGAIN) warn("recv");
        return;
    }
    recent++;
    datagrams++;
    bytes += (size_t)size;
}

static void report(void *unused) {
    (void)unused;
    if (recent > 0) printf("%llu in the last second\n", recent);
    recent = 0;
}

static void stop(void *unused) {
    (void)unused;
    dispatch_source_cancel(ticker);
    dispatch_source_cancel(reader);
}

static void finish(void *unused) {
    (void)unused;
    close(socket_fd);
    printf("stopped after %llu datagrams, %llu bytes\n", datagrams, bytes);
    exit(0);
}

static dispatch_source_t make_source(dispatch_source_type_t type, int handle,
                                     dispatch_function_t handler) {
    dispatch_source_t source = dispatch_source_create(type, (uintptr_t)handle, 0, queue);
    if (!source) errx(1, "cannot create a source");
    dispatch_source_set_event_handler_f(source, handler);
    return source;
}

static void start(void *unused) {
    (void)unused;
    reader = make_source(DISPATCH_SOURCE_TYPE_READ, socket_fd, count_datagram);
    dispatch_source_set_cancel_handler_f(reader, finish);
    dispatch_activate(reader);

    /* First in a second, then every second. The last argument lets it be 10 ms late. */
    ticker = make_source(DISPATCH_SOURCE_TYPE_TIMER, 0, report);
    dispatch_source_set_timer(ticker, dispatch_time(DISPATCH_TIME_NOW, NSEC_PER_SEC), NSEC_PER_SEC,
                              10 * NSEC_PER_MSEC);
    dispatch_activate(ticker);

    dispatch_activate(make_source(DISPATCH_SOURCE_TYPE_SIGNAL, SIGTERM, stop));
    dispatch_activate(make_source(DISPATCH_SOURCE_TYPE_SIGNAL, SIGINT, stop));
}

/* Returns the port, which the kernel chooses if it is 0. */
static int open_socket(const char *text) {
    char *end;
    long port = strtol(text, &end, 10);
    if (end == text || *end || port < 0 || port > UINT16_MAX) errx(2, "%s is not a port", text);
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons((uint16_t)port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t length = sizeof address;
    socket_fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (socket_fd < 0 || bind(socket_fd, (struct sockaddr *)&address, length) < 0 ||
        getsockname(socket_fd, (struct sockaddr *)&address, &length) < 0)
        err(1, "cannot listen on port %ld", port);
    return ntohs(address.sin_port);
}

int main(int argc, char **argv) {
    if (argc != 2) errx(2, "usage: meter PORT");
    setvbuf(stdout, NULL, _IOLBF, 0);
    int port = open_socket(argv[1]);

    queue = dispatch_queue_create("meter", DISPATCH_QUEUE_SERIAL);
    dispatch_sync_f(queue, NULL, start);
    printf("listening on 127.0.0.1:%d\n", port);
    dispatch_main();
}
