/* Water marks and intervals, and the order of a channel's reports. */
#include "transfer.h"

static struct channel channel;
static struct transfer transfer;

static void high_water_cuts_reads(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_RANDOM, file_of("0123456789"));
    dispatch_io_set_high_water(io, 4);
    start_read(&transfer, io, 0, 10);
    CHECK_ENDS(transfer, 0, "0123456789", "4 4 2.");
    start_read(&transfer, io, 0, 8);
    CHECK_ENDS(transfer, 0, "01234567", "4 4.");
    start_read(&transfer, io, 0, SIZE_MAX);
    CHECK_ENDS(transfer, 0, "0123456789", "4 4 2 0.");
    dispatch_io_set_high_water(io, 0);
    start_read(&transfer, io, 0, 2);
    CHECK_ENDS(transfer, 0, "01", "1 1.");
    channel_end(&channel);
}

static void high_water_cuts_writes(void) {
    int fd = file_of("");
    dispatch_io_set_high_water(channel_on(&channel, DISPATCH_IO_STREAM, fd), 4);
    start_write(&transfer, channel.io, 0, text_data("0123456789"));
    CHECK_ENDS(transfer, 0, "", "6 2 null.");
    CHECK_STR(contents_of(fd), "0123456789");
    channel_end(&channel);
}

static void low_water_gathers(void) {
    struct pipe pipe = new_pipe();
    dispatch_io_set_low_water(channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader), 4);
    start_read(&transfer, channel.io, 0, SIZE_MAX);
    put(pipe.writer, "012");
    CHECK_STAYS(transfer.calls, 0);
    put(pipe.writer, "34");
    WAIT_FOR(transfer.calls, 1);
    put(pipe.writer, "5");
    close(pipe.writer);
    CHECK_ENDS(transfer, 0, "012345", "5 1 0.");
    channel_end(&channel);
}

static void the_mark_that_is_set_last_wins(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_RANDOM, file_of("0123456789"));
    dispatch_io_set_high_water(io, 2);
    dispatch_io_set_low_water(io, 6);
    start_read(&transfer, io, 0, 10);
    dispatch_io_set_high_water(io, 1);
    CHECK_ENDS(transfer, 0, "0123456789", "6 4.");
    channel_end(&channel);
}

static void long_reads_report_on_the_way_unless_told_not_to(void) {
    enum { SIZE = 3 * MIB };
    char *bytes = pattern(SIZE);
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_RANDOM, file_of_bytes(bytes, SIZE));
    start_read(&transfer, io, 0, SIZE);
    CHECK_ENDS_WITH_BYTES(transfer, 0, bytes, SIZE);
    CHECK_EQ(transfer.calls, 3);
    dispatch_io_set_low_water(io, SIZE_MAX);
    start_read(&transfer, io, 0, SIZE);
    CHECK_ENDS_WITH_BYTES(transfer, 0, bytes, SIZE);
    CHECK_EQ(transfer.calls, 1);
    free(bytes);
    channel_end(&channel);
}

static void only_a_strict_interval_reports_below_low_water(void) {
    for (int strict = 0; strict < 2; strict++) {
        struct pipe pipe = new_pipe();
        put(pipe.writer, "abc");
        dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.reader);
        dispatch_io_set_interval(io, 2 * NSEC_PER_MSEC, strict ? DISPATCH_IO_STRICT_INTERVAL : 0);
        int64_t start = now_ms();
        start_read(&transfer, io, 0, 4);
        WAIT_UNTIL(unread(pipe.reader) == 0);
        if (strict) WAIT_FOR(transfer.calls, 5);
        else CHECK_STAYS(transfer.calls, 0);
        CHECK(now_ms() - start >= 10);
        put(pipe.writer, "d");
        CHECK_ENDS_WITH_BYTES(transfer, 0, "abcd", 4);
        channel_end(&channel);
    }
    WAIT_UNTIL(others_stay_asleep());
}

static void count_if_seven_are_left(void *counter, bool done, dispatch_data_t rest, UNUSED int error) {
    if (!done && dispatch_data_get_size(rest) == 7) count(counter);
}

static void a_stuck_write_reports_what_is_left_at_each_interval(void) {
    struct pipe pipe = new_pipe();
    int capacity = fcntl(pipe.writer, F_SETPIPE_SZ, 4 * KIB);
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, pipe.writer);
    dispatch_io_set_interval(io, NSEC_PER_MSEC, DISPATCH_IO_STRICT_INTERVAL);
    static atomic_int reports;
    dispatch_data_t data = pattern_data(capacity + 7);
    dispatch_io_write_f(io, 0, data, global(), &reports, count_if_seven_are_left);
    dispatch_release(data);
    WAIT_FOR(reports, 3);
    dispatch_io_close(io, DISPATCH_IO_STOP);
    channel_end(&channel);
}

static void ticks_do_not_pile_up_behind_a_suspended_queue(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, new_pipe().reader);
    dispatch_io_set_interval(io, NSEC_PER_MSEC, DISPATCH_IO_STRICT_INTERVAL);
    transfer.queue = serial("handlers");
    dispatch_suspend(transfer.queue);
    start_read(&transfer, io, 0, 1);
    CHECK_STAYS(transfer.calls, 0);
    dispatch_io_close(io, DISPATCH_IO_STOP);
    dispatch_resume(transfer.queue);
    channel_end(&channel);
    CHECK(transfer.done && transfer.calls <= 3);
}

/* `record` checks that its calls do not overlap. */
static void a_concurrent_queue_gets_the_pieces_one_by_one(void) {
    enum { SIZE = 200 * KIB };
    char *bytes = pattern(SIZE);
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, file_of_bytes(bytes, SIZE));
    dispatch_io_set_high_water(io, 10);
    transfer.queue = concurrent("handlers");
    start_read(&transfer, io, 0, SIZE);
    CHECK_ENDS_WITH_BYTES(transfer, 0, bytes, SIZE);
    CHECK_EQ(transfer.calls, SIZE / 10);
    free(bytes);
    channel_end(&channel);
}

static void record_as_partial(void *context, UNUSED bool done, dispatch_data_t data, int error) {
    record(context, false, data, error);
}

static void a_serial_queue_gets_the_pieces_of_all_reads_in_order(void) {
    enum { READS = 500, EACH = 30, SIZE = READS * EACH };
    char *bytes = pattern(SIZE);
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, file_of_bytes(bytes, SIZE));
    dispatch_io_set_high_water(io, 10);
    transfer.queue = serial("handlers");
    prepare(&transfer, false);
    for (int i = 1; i < READS; i++)
        dispatch_io_read_f(io, 0, EACH, transfer.queue, &transfer, record_as_partial);
    dispatch_io_read_f(io, 0, EACH, transfer.queue, &transfer, record);
    CHECK_ENDS_WITH_BYTES(transfer, 0, bytes, SIZE);
    free(bytes);
    channel_end(&channel);
}

TEST_MAIN(CASE(high_water_cuts_reads), CASE(high_water_cuts_writes), CASE(low_water_gathers),
          CASE(the_mark_that_is_set_last_wins),
          CASE(long_reads_report_on_the_way_unless_told_not_to),
          CASE(only_a_strict_interval_reports_below_low_water),
          CASE(a_stuck_write_reports_what_is_left_at_each_interval),
          CASE(ticks_do_not_pile_up_behind_a_suspended_queue),
          CASE(a_concurrent_queue_gets_the_pieces_one_by_one),
          CASE(a_serial_queue_gets_the_pieces_of_all_reads_in_order))
