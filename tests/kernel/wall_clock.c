/* Deadlines on the wall clock follow a step of that clock, and no others do. */
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#define _FILE_OFFSET_BITS 64
#define _TIME_BITS 64
#include "machine.h"
#include <kqueue/sys/event.h>

enum { HOUR = 3600, HOUR_MS = HOUR * 1000 };

static void set_clock(time_t seconds) {
    CHECK_SYS(clock_settime(CLOCK_REALTIME, &(struct timespec){ .tv_sec = seconds }));
}

static void step_clock(time_t seconds) { set_clock(time(NULL) + seconds); }

static dispatch_time_t on_the_wall_in_ms(int64_t ms) {
    return dispatch_walltime(NULL, ms * (int64_t)NSEC_PER_MSEC);
}

/* Every kind of wait for one deadline. `ended` counts those that are over. */
enum { KINDS = 4 };

struct waits {
    dispatch_time_t when;
    dispatch_source_t timer;
    dispatch_semaphore_t semaphore;
    dispatch_group_t group;
    struct thread at_semaphore, at_group;
    atomic_int ended;
};

static void wait_at_semaphore(void *context) {
    struct waits *waits = context;
    CHECK(dispatch_semaphore_wait(waits->semaphore, waits->when) != 0);
    waits->ended++;
}

static void wait_at_group(void *context) {
    struct waits *waits = context;
    CHECK(dispatch_group_wait(waits->group, waits->when) != 0);
    waits->ended++;
}

static void start_waits(struct waits *waits, dispatch_time_t when) {
    waits->when = when;
    waits->semaphore = dispatch_semaphore_create(0);
    waits->group = dispatch_group_create();
    dispatch_group_enter(waits->group);
    dispatch_after_f(when, global(), &waits->ended, count);
    waits->timer = dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, global());
    dispatch_set_context(waits->timer, &waits->ended);
    dispatch_source_set_event_handler_f(waits->timer, count);
    dispatch_source_set_timer(waits->timer, when, DISPATCH_TIME_FOREVER, 0);
    dispatch_activate(waits->timer);
    start_blocked_thread(&waits->at_semaphore, wait_at_semaphore, waits);
    start_blocked_thread(&waits->at_group, wait_at_group, waits);
}

static void a_step_forward_ends_only_the_waits_on_the_wall_clock(void) {
    static struct waits wall, monotonic;
    start_waits(&wall, on_the_wall_in_ms(HOUR_MS));
    start_waits(&monotonic, in_ms(HOUR_MS));
    CHECK_STAYS(wall.ended, 0);
    step_clock(2 * HOUR);
    WAIT_FOR(wall.ended, KINDS);
    CHECK_STAYS(monotonic.ended, 0);
}

static void a_step_back_prolongs_only_the_waits_on_the_wall_clock(void) {
    static struct waits wall, monotonic;
    start_waits(&wall, on_the_wall_in_ms(1000 * PATIENCE));
    start_waits(&monotonic, in_ms(1000 * PATIENCE));
    step_clock(-HOUR);
    WAIT_FOR(monotonic.ended, KINDS);
    CHECK_STAYS(wall.ended, 0);
    step_clock(2 * HOUR);
    WAIT_FOR(wall.ended, KINDS);
}

static void an_absolute_kevent_timer_follows_a_step(void) {
    int kq = kqueue();
    struct kevent event;
    EV_SET(&event, 1, EVFILT_TIMER, EV_ADD, NOTE_ABSTIME | NOTE_SECONDS, time(NULL) + HOUR, NULL);
    CHECK_EQ(kevent(kq, &event, 1, &event, 1, &(struct timespec){ .tv_nsec = QUIET_MS * 1000000 }), 0);
    step_clock(2 * HOUR);
    CHECK_EQ(kevent(kq, NULL, 0, &event, 1, &(struct timespec){ .tv_sec = WAIT_LIMIT_MS / 1000 }), 1);
    CHECK_EQ(event.flags & EV_ERROR, 0);
}

static time_t before_the_case;
static void restore_clock(void) { set_clock(before_the_case); }

static void deadlines_and_files_work_after_2038(void) {
    static struct waits wall;
    static struct probe reader = { .action = cancel_self };
    before_the_case = time(NULL);
    atexit(restore_clock);
    set_clock((time_t)INT32_MAX + HOUR);
    start_waits(&wall, on_the_wall_in_ms(HOUR_MS));
    CHECK_STAYS(wall.ended, 0);
    step_clock(2 * HOUR);
    WAIT_FOR(wall.ended, KINDS);

    int file = memfd_create("written after 2038", 0);
    CHECK_EQ(pwrite(file, "new", 3, 0), 3);
    probe_start(&reader, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)file, 0);
    WAIT_FOR(reader.events, 1);
    CHECK_EQ(reader.last, 3);
}

TEST_MAIN(
    CASE(a_step_forward_ends_only_the_waits_on_the_wall_clock),
    CASE(a_step_back_prolongs_only_the_waits_on_the_wall_clock),
    CASE(an_absolute_kevent_timer_follows_a_step),
    CASE(deadlines_and_files_work_after_2038))
