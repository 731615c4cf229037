/* The program's fork handlers can use the library, whenever they were registered. */
#include "dispatch/support.h"
#include <kqueue/sys/event.h>

struct handlers {
    void (*prepare)(void), (*parent)(void), (*child)(void);
};

/* The early ones are registered before the library's own, as if it were loaded by dlopen. */
static struct handlers early, late;

static void call(void (*handler)(void)) { if (handler) handler(); }
static void early_prepare(void) { call(early.prepare); }
static void early_parent(void) { call(early.parent); }
static void early_child(void) { call(early.child); }
static void late_prepare(void) { call(late.prepare); }
static void late_parent(void) { call(late.parent); }
static void late_child(void) { call(late.child); }

static void register_early(void) {
    static bool registered;
    if (!registered) pthread_atfork(early_prepare, early_parent, early_child);
    registered = true;
}

__attribute__((used, section(".preinit_array"))) static void (*preinit)(void) = register_early;

/* musl runs no preinit functions. */
__attribute__((constructor)) static void register_late(void) {
    register_early();
    pthread_atfork(late_prepare, late_parent, late_child);
}

static void check_kqueue(int kq) {
    struct kevent event;
    EV_SET(&event, 1, EVFILT_USER, EV_ADD | EV_ONESHOT, NOTE_TRIGGER, 0, NULL);
    CHECK_EQ(kevent(kq, &event, 1, &event, 1, NULL), 1);
    CHECK_EQ(event.flags & EV_ERROR, 0);
}

static void use_everything(void) {
    static atomic_int ran;
    int kq = kqueue(), goal = ran + 2;
    check_kqueue(kq);
    close(kq);
    dispatch_async_f(global(), &ran, count);
    dispatch_after_f(in_ms(1), global(), &ran, count);
    WAIT_FOR(ran, goal);
}

static void use_everything_and_end(void) {
    use_everything();
    _exit(0);
}

static struct handlers chosen, *when;
static bool is_first_use;

static void fork_with_handlers(void) {
    if (!is_first_use) use_everything();
    *when = chosen;
    CHECK_EQ(run_in_child(use_everything_and_end, STDERR_FILENO), 0);
    use_everything();
}

static void check_at_each_time(struct handlers handlers) {
#ifdef __SANITIZE_ADDRESS__
    skip_case("AddressSanitizer's heap is locked during a fork");
#endif
    chosen = handlers;
    for (int i = 0; i < 4; i++) {
        when = i & 1 ? &early : &late;
        is_first_use = i & 2;
        CHECK_EQ(run_in_child(fork_with_handlers, STDERR_FILENO), 0);
    }
}

static void in_prepare(void) { check_at_each_time((struct handlers){ .prepare = use_everything }); }
static void in_the_parent(void) { check_at_each_time((struct handlers){ .parent = use_everything }); }
static void in_the_child(void) { check_at_each_time((struct handlers){ .child = use_everything }); }

static void use_on_this_thread(UNUSED void *context) { use_everything(); }

static void wait_for_a_user(void) {
    struct thread thread;
    start_thread(&thread, use_on_this_thread, NULL);
    join_thread(&thread);
}

static void prepare_waits_for_a_thread_that_uses_the_library(void) {
    check_at_each_time((struct handlers){ .prepare = wait_for_a_user });
}

static int inherited, reopened;

static void reopen(void) {
    CHECK_SYS(reopened = kqueue());
    CHECK(reopened == inherited || fcntl(inherited, F_GETFD) == -1);
}

static void use_the_reopened_queue(void) { check_kqueue(reopened); }

static void a_kqueue_from_a_childs_handler_stays_open(void) {
    check_kqueue(inherited = kqueue());
    early.child = reopen;
    CHECK_EQ(run_in_child(use_the_reopened_queue, STDERR_FILENO), 0);
    check_kqueue(inherited);
}

static atomic_int first_queue = -1;

static void make_first_queue(UNUSED void *context) { first_queue = kqueue(); }

static void let_another_thread_be_first(void) {
    struct thread thread;
    start_thread(&thread, make_first_queue, NULL);
    join_thread(&thread);
}

static void check_first_queue_is_closed(void) {
    CHECK(first_queue >= 0 && fcntl(first_queue, F_GETFD) == -1);
    _exit(0);
}

static void a_fork_that_races_the_first_kqueue_closes_it(void) {
    late.prepare = let_another_thread_be_first;
    CHECK_EQ(run_in_child(check_first_queue_is_closed, STDERR_FILENO), 0);
}

TEST_MAIN(
    CASE(in_prepare),
    CASE(in_the_parent),
    CASE(in_the_child),
    CASE(prepare_waits_for_a_thread_that_uses_the_library),
    CASE(a_kqueue_from_a_childs_handler_stays_open),
    CASE(a_fork_that_races_the_first_kqueue_closes_it))
