/* dispatch_io, in its block forms. */
#include "transfer.h"

static struct channel channels[2];
static struct transfer reading, writing;

static void a_file_is_copied_into_a_pipe_as_it_is_read(void) {
    struct pipe pipe = new_pipe();
    struct channel *source = &channels[0], *sink = &channels[1];
    source->io = dispatch_io_create_with_path(DISPATCH_IO_STREAM, "/proc/sys/kernel/ostype",
        O_RDONLY, 0, global(), ^(int error) { channel_cleanup(source, error); });
    dispatch_io_t parent = dispatch_io_create(DISPATCH_IO_STREAM, pipe.writer, global(),
        ^(int error) { CHECK(error == 0 && close(pipe.writer) == 0); });
    sink->io = dispatch_io_create_with_io(DISPATCH_IO_STREAM, parent, global(),
        ^(int error) { channel_cleanup(sink, error); });
    dispatch_release(parent);

    dispatch_io_set_high_water(source->io, 2);
    dispatch_io_read(source->io, 0, SIZE_MAX, global(), ^(bool end, dispatch_data_t data, int error) {
        CHECK_EQ(error, 0);
        dispatch_io_write(sink->io, 0, data, global(), ^(bool done, dispatch_data_t rest, int code) {
            CHECK(done && !rest && code == 0);
        });
        if (end) dispatch_io_barrier(sink->io, ^{ put(pipe.writer, "."); });
    });
    CHECK(channel_end(source) == 0 && channel_end(sink) == 0);

    struct transfer *transfer = prepare(&reading, false);
    dispatch_read(pipe.reader, SIZE_MAX, global(),
        ^(dispatch_data_t data, int error) { record_once(transfer, data, error); });
    CHECK_ENDS(reading, 0, "Linux\n.", "7.");
}

static void a_handler_may_close_the_descriptor(void) {
    int fd = open("/dev/full", O_WRONLY);
    dispatch_data_t data = text_data("abc");
    struct transfer *transfer = prepare(&writing, true);
    dispatch_write(fd, data, global(), ^(dispatch_data_t rest, int error) {
        CHECK(!is_nonblocking(fd) && close(fd) == 0);
        record_once(transfer, rest, error);
    });
    dispatch_release(data);
    CHECK_ENDS(writing, ENOSPC, "abc", "3.");
}

TEST_MAIN(CASE(a_file_is_copied_into_a_pipe_as_it_is_read), CASE(a_handler_may_close_the_descriptor))
