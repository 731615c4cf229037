/* Channels on files, by descriptor and by path. */
#include "transfer.h"

static struct channel channel, other;
static struct transfer first, second;
static char directory[PATH_MAX], path[PATH_MAX + 16];

static void remove_directory(void) {
    unlink(path);
    rmdir(directory);
}

/* Makes `path` a name that is free. */
static void make_directory(void) {
    snprintf(directory, sizeof directory, "%s/io-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    CHECK(mkdtemp(directory));
    snprintf(path, sizeof path, "%s/file", directory);
    atexit(remove_directory);
}

static dispatch_io_t channel_at(dispatch_io_type_t type, int flags) {
    channel = (struct channel){ 0 };
    channel.io = dispatch_io_create_with_path_f(type, path, flags, 0600, global(), &channel,
                                                channel_cleanup);
    CHECK(channel.io);
    return channel.io;
}

static void offsets_count_from_the_position_at_creation(void) {
    int fd = file_of("0123456789");
    CHECK_SYS(lseek(fd, 2, SEEK_SET));
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_RANDOM, fd);
    start_write(&first, io, 1, text_data("ab"));
    CHECK_ENDS(first, 0, "", "null.");
    start_read(&first, io, -1, 5);
    start_read(&second, io, 6, 5);
    CHECK_ENDS(first, 0, "12ab5", "5.");
    CHECK_ENDS(second, 0, "89", "2 0.");
    start_read(&first, io, 100, 1);
    start_read(&second, io, -3, 1);
    CHECK_ENDS(first, 0, "", "0.");
    CHECK_ENDS(second, EINVAL, "", "null.");
    channel_end(&channel);
    CHECK_EQ(lseek(fd, 0, SEEK_CUR), 2);
}

static void a_stream_reads_and_writes_a_file_in_one_order(void) {
    int fd = file_of("0123456789");
    static struct transfer steps[10];
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, fd);
    for (int i = 0; i < 10; i += 2) {
        start_read(&steps[i], io, 0, 1);
        start_write(&steps[i + 1], io, 0, text_data("-"));
    }
    channel_end(&channel);
    CHECK_STR(contents_of(fd), "0-2-4-6-8-");
}

/* SIGXFSZ has its default action here. */
static void a_short_write_hands_back_the_rest(void) {
    int fd = file_of("");
    struct rlimit limit;
    CHECK_SYS(getrlimit(RLIMIT_FSIZE, &limit));
    CHECK_SYS(setrlimit(RLIMIT_FSIZE, &((struct rlimit){ 4, limit.rlim_max })));
    start_write(&first, channel_on(&channel, DISPATCH_IO_RANDOM, fd), 0, text_data("0123456"));
    channel_end(&channel);
    CHECK_SYS(setrlimit(RLIMIT_FSIZE, &limit));
    CHECK_ENDS(first, EFBIG, "456", "3.");
    CHECK_STR(contents_of(fd), "0123");
}

static void an_error_belongs_to_its_operation(void) {
    dispatch_io_t io = channel_on(&channel, DISPATCH_IO_STREAM, open("/dev/full", O_RDWR));
    start_write(&first, io, 0, text_data("abc"));
    CHECK_ENDS(first, ENOSPC, "abc", "3.");
    start_read(&first, io, 0, 2);
    CHECK_ENDS_WITH_BYTES(first, 0, "\0", 2);
    CHECK_EQ(channel_end(&channel), 0);
}

static void a_file_whose_size_is_zero_may_have_contents(void) {
    int fd = open("/proc/sys/kernel/ostype", O_RDONLY);
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, fd), 0, SIZE_MAX);
    CHECK_ENDS(first, 0, "Linux\n", "6 0.");
    channel_end(&channel);
}

static void direct_reads_get_aligned_memory(void) {
    enum { SIZE = MIB + 8 * KIB };
    make_directory();
    char *bytes = pattern(SIZE);
    int fd = open(path, O_RDWR | O_CREAT, 0600);
    CHECK_EQ(pwrite(fd, bytes, SIZE, 0), SIZE);
    /* Not every file system has it. */
    CHECK(fcntl(fd, F_SETFL, O_DIRECT) == 0 || errno == EINVAL);
    start_read(&first, channel_on(&channel, DISPATCH_IO_STREAM, fd), 0, SIZE_MAX);
    CHECK_ENDS_WITH_BYTES(first, 0, bytes, SIZE);
    free(bytes);
    channel_end(&channel);
}

static void a_path_is_opened_for_the_first_operation_and_closed_before_the_cleanup(void) {
    make_directory();
    dispatch_io_t io = channel_at(DISPATCH_IO_RANDOM, O_RDWR | O_CREAT | O_EXCL);
    CHECK_STAYS(access(path, F_OK), -1);
    CHECK_EQ(dispatch_io_get_descriptor(io), -1);
    start_write(&first, io, 0, text_data("abc"));
    CHECK_ENDS(first, 0, "", "null.");
    int fd = dispatch_io_get_descriptor(io);
    CHECK_STR(contents_of(fd), "abc");
    CHECK_EQ(channel_end(&channel), 0);
    struct stat status;
    CHECK(stat(path, &status) == 0 && (status.st_mode & 0777) == 0600);
    /* The pool may be using the number for a moment, to read /proc. */
    struct stat other;
    CHECK(fstat(fd, &other) != 0 || other.st_dev != status.st_dev || other.st_ino != status.st_ino);
}

static void put_by_descriptor(void *io) { put(dispatch_io_get_descriptor(io), "abc"); }

static void a_barrier_can_open_the_path(void) {
    make_directory();
    dispatch_io_t io = channel_at(DISPATCH_IO_RANDOM, O_RDWR | O_CREAT);
    dispatch_io_barrier_f(io, io, put_by_descriptor);
    start_read(&first, io, 0, 3);
    CHECK_ENDS(first, 0, "abc", "3.");
    channel_end(&channel);
}

static void a_second_channel_opens_the_path_for_itself(void) {
    make_directory();
    start_write(&first, channel_at(DISPATCH_IO_STREAM, O_RDWR | O_CREAT), 0, text_data("abc"));
    CHECK_ENDS(first, 0, "", "null.");
    other.io = dispatch_io_create_with_io_f(DISPATCH_IO_STREAM, channel.io, global(), &other,
                                            channel_cleanup);
    start_read(&first, other.io, 0, 3);
    CHECK_ENDS(first, 0, "abc", "3.");
    CHECK(channel_end(&channel) == 0 && channel_end(&other) == 0);
}

static void a_path_that_leads_nowhere_cleans_up_at_once(void) {
    make_directory();
    start_read(&first, channel_at(DISPATCH_IO_STREAM, O_RDONLY), 0, 1);
    WAIT_FOR(channel.cleanups, 1);
    CHECK_ENDS(first, ENOENT, "", "null.");
    CHECK_EQ(channel_end(&channel), ENOENT);
    strcat(path, "/below");
    start_write(&first, channel_at(DISPATCH_IO_STREAM, O_WRONLY | O_CREAT), 0, text_data("abc"));
    CHECK_ENDS(first, ENOENT, "abc", "3.");
    CHECK_EQ(channel_end(&channel), ENOENT);
}

static void a_failure_to_open_reaches_every_handler(void) {
    make_directory();
    close(creat(path, 0600));
    dispatch_io_t io = channel_at(DISPATCH_IO_STREAM, O_RDWR | O_CREAT | O_EXCL);
    start_write(&first, io, 0, text_data("abc"));
    start_read(&second, io, 0, 1);
    CHECK_ENDS(first, EEXIST, "abc", "3.");
    CHECK_ENDS(second, EEXIST, "", "null.");
    CHECK_EQ(channel_end(&channel), EEXIST);
}

static void a_path_must_be_absolute(void) {
    const char *paths[] = { "relative", "", NULL };
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        CHECK(!dispatch_io_create_with_path_f(DISPATCH_IO_STREAM, paths[i], O_RDONLY, 0, global(),
                                              &channel, channel_cleanup));
    CHECK_STAYS(channel.cleanups, 0);
}

static void a_fifo_waits_for_its_writer(void) {
    make_directory();
    CHECK_SYS(mkfifo(path, 0600));
    start_read(&first, channel_at(DISPATCH_IO_STREAM, O_RDONLY), 0, SIZE_MAX);
    CHECK_STAYS(first.calls, 0);
    int writer = open(path, O_WRONLY);
    put(writer, "abc");
    close(writer);
    CHECK_ENDS(first, 0, "abc", "3 0.");
    CHECK_EQ(channel_end(&channel), 0);
}

TEST_MAIN(CASE(offsets_count_from_the_position_at_creation),
          CASE(a_stream_reads_and_writes_a_file_in_one_order),
          CASE(a_short_write_hands_back_the_rest), CASE(an_error_belongs_to_its_operation),
          CASE(a_file_whose_size_is_zero_may_have_contents), CASE(direct_reads_get_aligned_memory),
          CASE(a_path_is_opened_for_the_first_operation_and_closed_before_the_cleanup),
          CASE(a_barrier_can_open_the_path), CASE(a_second_channel_opens_the_path_for_itself),
          CASE(a_path_that_leads_nowhere_cleans_up_at_once),
          CASE(a_failure_to_open_reaches_every_handler), CASE(a_path_must_be_absolute),
          CASE(a_fifo_waits_for_its_writer))
