/* dispatch_read and dispatch_write. */
#include "transfer.h"

static struct transfer first, second;

static void read_once(struct transfer *transfer, int fd, size_t length) {
    dispatch_read_f(fd, length, global(), prepare(transfer, false), record_once);
}

static void write_once(struct transfer *transfer, int fd, dispatch_data_t data) {
    dispatch_write_f(fd, data, global(), prepare(transfer, true), record_once);
    dispatch_release(data);
}

static void a_read_waits_and_then_takes_what_there_is(void) {
    struct pipe pipe = new_pipe();
    read_once(&first, pipe.reader, 4);
    CHECK_STAYS(first.calls, 0);
    put(pipe.writer, "ab");
    CHECK_ENDS(first, 0, "ab", "2.");
    CHECK(!is_nonblocking(pipe.reader));
    put(pipe.writer, "cdefg");
    read_once(&first, pipe.reader, 4);
    CHECK_ENDS(first, 0, "cdef", "4.");
    close(pipe.writer);
    read_once(&first, pipe.reader, SIZE_MAX);
    CHECK_ENDS(first, 0, "g", "1.");
    read_once(&first, pipe.reader, SIZE_MAX);
    CHECK_ENDS(first, 0, "", "0.");
}

static void a_large_file_goes_out_and_comes_back_in_one_call_each(void) {
    enum { SIZE = 3 * MIB + 1 };
    int fd = file_of("");
    write_once(&first, fd, pattern_data(SIZE));
    CHECK_ENDS(first, 0, "", "null.");
    CHECK_SYS(lseek(fd, 0, SEEK_SET));
    read_once(&first, fd, SIZE_MAX);
    char *expected = pattern(SIZE);
    CHECK_ENDS_WITH_BYTES(first, 0, expected, SIZE);
    free(expected);
}

static void writes_keep_their_order(void) {
    static struct transfer writes[26];
    int fd = file_of("");
    for (int i = 0; i < 26; i++) write_once(&writes[i], fd, text_data((char[]){ 'a' + i, 0 }));
    for (int i = 0; i < 26; i++) CHECK_ENDS(writes[i], 0, "", "null.");
    CHECK_STR(contents_of(fd), "abcdefghijklmnopqrstuvwxyz");
}

static void handlers_wait_until_the_descriptor_is_safe_to_close(void) {
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    read_once(&first, ends[0], 4);
    write_once(&second, ends[0], text_data("ping"));
    WAIT_FOR(unread(ends[1]), 4);
    CHECK_STAYS(second.calls, 0);
    put(ends[1], "pong");
    CHECK_ENDS(first, 0, "pong", "4.");
    CHECK_ENDS(second, 0, "", "null.");
}

static void an_error_comes_with_the_data(void) {
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    put(ends[0], "never read");
    put(ends[1], "bye");
    close(ends[1]);
    read_once(&first, ends[0], SIZE_MAX);
    CHECK_ENDS(first, ECONNRESET, "bye", "3.");
    write_once(&first, ends[0], text_data("abc"));
    CHECK_ENDS(first, EPIPE, "abc", "3.");
    read_once(&first, -1, 1);
    CHECK_ENDS(first, EBADF, "", "0.");
    write_once(&first, -1, text_data("abc"));
    CHECK_ENDS(first, EBADF, "abc", "3.");
}

TEST_MAIN(CASE(a_read_waits_and_then_takes_what_there_is),
          CASE(a_large_file_goes_out_and_comes_back_in_one_call_each), CASE(writes_keep_their_order),
          CASE(handlers_wait_until_the_descriptor_is_safe_to_close),
          CASE(an_error_comes_with_the_data))
