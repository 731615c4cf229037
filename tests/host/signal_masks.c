/* SIGPIPE and SIGPROF reach workers, and the library's own writes raise no signal. */
#include "dispatch/transfer.h"
#include <sys/time.h>
#include <trainshed.h>

static atomic_int done;

static int broken_pipe(void) {
    struct pipe ends = new_pipe();
    close(ends.reader);
    return ends.writer;
}

static void write_to_nobody(UNUSED void *context) {
    CHECK(write(broken_pipe(), "x", 1) == -1 && errno == EPIPE);
    done++;
}

static void write_in_an_item(void) {
    signal(SIGPIPE, SIG_DFL);
    dispatch_async_f(global(), NULL, write_to_nobody);
    WAIT_FOR(done, 1);
}

static void sigpipe_in_an_item_ends_the_program(void) {
    int status = outcome_of(write_in_an_item).status;
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGPIPE);
}

static void block_sigpipe(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGPIPE);
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, &signals, NULL), 0);
}

static void unless_the_program_blocks_it(void) {
    block_sigpipe();
    write_in_an_item();
}

static void block_and_submit(UNUSED void *context) {
    block_sigpipe();
    write_in_an_item();
}

static void write_for_a_thread_that_blocks(void) {
    struct thread thread;
    start_thread(&thread, block_and_submit, NULL);
    join_thread(&thread);
}

static void one_threads_mask_is_not_the_programs(void) {
    int status = outcome_of(write_for_a_thread_that_blocks).status;
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGPIPE);
}

static atomic_int worker, samples;

static void take_sample(UNUSED int number) { samples += gettid() == worker; }

static void compute_until_sampled(UNUSED void *context) {
    for (worker = gettid(); samples < 3;) {}
}

static void a_profiler_samples_workers(void) {
    struct sigaction action = { .sa_handler = take_sample, .sa_flags = SA_RESTART };
    struct itimerval every = { { 0, 2000 }, { 0, 2000 } }, never = { { 0, 0 }, { 0, 0 } };
    CHECK_SYS(sigaction(SIGPROF, &action, NULL));
    CHECK_SYS(setitimer(ITIMER_PROF, &every, NULL));
    dispatch_async_f(global(), NULL, compute_until_sampled);
    WAIT_FOR(samples, 3);
    CHECK_SYS(setitimer(ITIMER_PROF, &never, NULL));
}

static void store_error(void *result, UNUSED dispatch_data_t rest, int error) {
    *(atomic_int *)result = error;
}

static int error_of_write(int fd) {
    atomic_int error = -1;
    dispatch_data_t data = text_data("text");
    dispatch_write_f(fd, data, global(), &error, store_error);
    dispatch_release(data);
    WAIT_FOR(error, 0);
    return error;
}

static void the_librarys_writes_raise_no_signal(void) {
    int file = file_of("");
    signal(SIGPIPE, SIG_DFL);
    CHECK_EQ(error_of_write(broken_pipe()), EPIPE);
    CHECK_EQ(trainshed_dump(broken_pipe()), EPIPE);
    CHECK_SYS(setrlimit(RLIMIT_FSIZE, &((struct rlimit){ 0, 0 })));
    CHECK_EQ(error_of_write(file), EFBIG);
}

TEST_MAIN(
    CASE(sigpipe_in_an_item_ends_the_program),
    CASE(unless_the_program_blocks_it),
    CASE(one_threads_mask_is_not_the_programs),
    CASE(a_profiler_samples_workers),
    CASE(the_librarys_writes_raise_no_signal))
