/* What channels and data hand from one thread to another gets no report. */
#include "support.h"

enum { READS = 200, PIECES = 8 };

struct job {
    int fd;
    long calls[READS], total;
    dispatch_semaphore_t cleaned_up;
};

static void count_call(void *calls, UNUSED bool done, UNUSED dispatch_data_t data, int error) {
    CHECK_EQ(error, 0);
    ++*(long *)calls;
}

static void add_up(void *context, UNUSED int error) {
    struct job *job = context;
    for (int i = 0; i < READS; i++) job->total += job->calls[i];
    CHECK_SYS(close(job->fd));
    dispatch_semaphore_signal(job->cleaned_up);
}

static dispatch_io_t start_job(struct job *job, const char *path) {
    *job = (struct job){ .fd = open(path, O_RDWR), .cleaned_up = dispatch_semaphore_create(0) };
    return dispatch_io_create_f(DISPATCH_IO_STREAM, job->fd, global(), job, add_up);
}

static void end_job(struct job *job, dispatch_io_t io) {
    dispatch_release(io);
    dispatch_semaphore_wait(job->cleaned_up, DISPATCH_TIME_FOREVER);
    dispatch_release(job->cleaned_up);
}

static void from_the_submitter_through_the_handlers_to_the_cleanup(void) {
    for (int round = 0; round < 20; round++) {
        struct job job;
        dispatch_io_t io = start_job(&job, "/dev/zero");
        dispatch_io_set_high_water(io, 1);
        for (int i = 0; i < READS; i++) {
            job.calls[i] = 1;
            dispatch_io_read_f(io, 0, PIECES, global(), &job.calls[i], count_call);
        }
        end_job(&job, io);
        CHECK_EQ(job.total, READS * (1 + PIECES));
    }
}

static void scribble_and_free(void *buffer) {
    *(volatile char *)buffer = 0;
    free(buffer);
}

static void increment(void *counter) { ++*(long *)counter; }

static void from_the_submitter_to_writes_barriers_and_destructors(void) {
    for (int round = 0; round < 20; round++) {
        struct job job;
        dispatch_io_t io = start_job(&job, "/dev/null");
        for (int i = 0; i < READS; i++) {
            dispatch_data_t data = dispatch_data_create_f(strdup("ab"), 2, NULL, scribble_and_free);
            job.calls[i] = 1;
            if (i % 10 == 0) dispatch_io_barrier_f(io, &job.calls[i], increment);
            dispatch_io_write_f(io, 0, data, global(), &job.calls[i], count_call);
            dispatch_release(data);
        }
        end_job(&job, io);
        CHECK_EQ(job.total, READS * 2 + READS / 10);
    }
}

static void look_and_release(void *data) {
    (void)shared;
    dispatch_release((dispatch_data_t)data);
    step();
}

static void release(void *data) { dispatch_release((dispatch_data_t)data); }

static void from_the_user_of_a_subrange_to_the_destructor(void) {
    dispatch_data_t whole = dispatch_data_create_f("ab", 2, NULL, touch);
    after_step(0, look_and_release, dispatch_data_create_subrange(whole, 0, 1));
    after_step(1, release, whole);
    await_step(2);
}

TEST_MAIN(CASE(from_the_submitter_through_the_handlers_to_the_cleanup),
          CASE(from_the_submitter_to_writes_barriers_and_destructors),
          CASE(from_the_user_of_a_subrange_to_the_destructor))
