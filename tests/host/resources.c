/* The library leaves the program its address space, its memory and its descriptors' flags. */
#include "dispatch/transfer.h"
#include "faults/seccomp.h"
#include <kqueue/sys/event.h>

static void needs_plain_malloc(void) {
#ifdef __SANITIZE_ADDRESS__
    skip_case("AddressSanitizer has its own heap");
#endif
    if (RUNNING_ON_VALGRIND) skip_case("valgrind has its own heap");
}

static int64_t resident_kib(void) {
    long long pages;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fscanf(file, "%*s %lld", &pages) == 1 && fclose(file) == 0);
    return pages * (sysconf(_SC_PAGESIZE) / KIB);
}

static void allocate_and_block(void *gate) {
    void *volatile memory = malloc(100);
    CHECK(memory);
    sleep_at_gate(gate);
    free(memory);
}

static int limited;

static void block_more_items_than_fit(void) {
    static struct gate gate;
    CHECK_SYS(setenv("TRAINSHED_STACK_SIZE", "8M", 1));
    CHECK_SYS(setrlimit(limited, &((struct rlimit){ 1024 * MIB, 1024 * MIB })));
    submit(global(), 200, allocate_and_block, &gate);
    WAIT_FOR(gate.arrived, 4);
    for (int before = 0; before != gate.arrived; sleep_ms(200 * PATIENCE)) before = gate.arrived;
    void *volatile memory = malloc(400 * MIB);
    if (!memory) FAIL("malloc failed beside %d workers", worker_count());
    free(memory);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 200);
}

static void the_pool_stops_growing_before_malloc_fails(void) {
    const int limits[] = { RLIMIT_AS, RLIMIT_DATA };
    needs_plain_malloc();
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        limited = limits[i];
        struct outcome outcome = outcome_of(block_more_items_than_fit);
        if (outcome.status || outcome.lines > 1) FAIL("status %#x: %s", outcome.status, outcome.errors);
    }
}

static pthread_key_t key;
static atomic_int ran;
static int kq;

static void first_use(UNUSED void *value) {
    dispatch_async_f(global(), &ran, count);
    dispatch_apply_f(2, global(), &ran, count_index);
    CHECK_SYS(kevent(kq, NULL, 0, NULL, 0, NULL));
}

static void *set_key(void *value) {
    CHECK_EQ(pthread_setspecific(key, value), 0);
    return NULL;
}

static void run_threads(int threads) {
    int goal = ran + 3 * threads;
    for (pthread_t thread; threads--;) {
        CHECK_EQ(pthread_create(&thread, NULL, set_key, &key), 0);
        CHECK_EQ(pthread_join(thread, NULL), 0);
    }
    WAIT_FOR(ran, goal);
}

static void a_first_use_in_a_key_destructor_leaks_nothing(void) {
    needs_plain_malloc();
    CHECK_SYS(kq = kqueue());
    CHECK_EQ(pthread_key_create(&key, first_use), 0);
    run_threads(100);
    int64_t before = resident_kib();
    run_threads(1000);
    WAIT_UNTIL(resident_kib() - before < 2000);
}

static void *submit_while_cancelled(UNUSED void *context) {
    CHECK_EQ(pthread_cancel(pthread_self()), 0);
    dispatch_async_f(global(), &ran, count);
    dispatch_after_f(in_ms(1), global(), &ran, count);
    dispatch_apply_f(2, global(), &ran, count_index);
    ran++;
    pthread_testcancel();
    return NULL;
}

/* The first use reads files, and the C library would end a cancelled thread there. */
static void a_submission_is_no_cancellation_point(void) {
    pthread_t thread;
    void *result;
    CHECK_EQ(pthread_create(&thread, NULL, submit_while_cancelled, NULL), 0);
    CHECK_EQ(pthread_join(thread, &result), 0);
    CHECK(result == PTHREAD_CANCELED);
    WAIT_FOR(ran, 5);
}

static void count_cleanup(void *counter, UNUSED int error) { count(counter); }

static void count_end(void *counter, bool done, UNUSED dispatch_data_t data, UNUSED int error) {
    if (done) count(counter);
}

struct reader {
    dispatch_io_t channel;
    atomic_int reads, cleanups;
};

/* Returns once the channel has read a byte that comes through `writer`. */
static void start_reader(struct reader *reader, int fd, int writer) {
    reader->channel = dispatch_io_create_f(DISPATCH_IO_STREAM, fd, global(), &reader->cleanups, count_cleanup);
    dispatch_io_read_f(reader->channel, 0, 1, global(), &reader->reads, count_end);
    put(writer, "x");
    WAIT_FOR(reader->reads, 1);
    CHECK(is_nonblocking(fd));
}

static void stop_reader(struct reader *reader) {
    dispatch_release(reader->channel);
    WAIT_FOR(reader->cleanups, 1);
}

static void a_duplicate_stays_nonblocking_throughout(void) {
    static struct reader first, second;
    struct pipe ends = new_pipe();
    start_reader(&first, ends.reader, ends.writer);
    start_reader(&second, dup(ends.reader), ends.writer);
#ifdef SYS_fcntl64
    const unsigned number = SYS_fcntl64;
#else
    const unsigned number = SYS_fcntl;
#endif
    /* Clearing the flag through the first descriptor, even for a moment, kills the process. */
    const unsigned low = 4 * (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 5),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[0]) + low),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (unsigned)ends.reader, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1]) + low),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, F_SETFL, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    install_filter(filter, COUNT_OF(filter));
    stop_reader(&first);
    CHECK(is_nonblocking(ends.reader));
    stop_reader(&second);
    CHECK(!is_nonblocking(ends.reader));
    CHECK_EQ(fcntl(ends.reader, F_GETSIG), 0);
}

static void two_openings_of_one_pipe_are_restored_separately(void) {
    static struct reader first, second;
    struct pipe ends = new_pipe();
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", ends.reader);
    int one = open(path, O_RDONLY), other = open(path, O_RDONLY);
    start_reader(&first, one, ends.writer);
    start_reader(&second, other, ends.writer);
    stop_reader(&first);
    CHECK(!is_nonblocking(one) && is_nonblocking(other));
    stop_reader(&second);
    CHECK(!is_nonblocking(other));
}

TEST_MAIN(
    CASE(the_pool_stops_growing_before_malloc_fails),
    CASE(a_first_use_in_a_key_destructor_leaks_nothing),
    CASE(a_submission_is_no_cancellation_point),
    CASE(a_duplicate_stays_nonblocking_throughout),
    CASE(two_openings_of_one_pipe_are_restored_separately))
