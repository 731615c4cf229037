/* os_unfair_lock. */
#include "support.h"
#include <os/lock.h>

static os_unfair_lock lock = OS_UNFAIR_LOCK_INIT;
static int total;

static void take(UNUSED void *context) { os_unfair_lock_lock(&lock); }
static void give_up(UNUSED void *context) { os_unfair_lock_unlock(&lock); }

static void add_many(UNUSED void *context) {
    for (int i = 0; i < 20000; i++) {
        take(NULL);
        int before = total;
        if (i % 1000 == 0) sleep_us(50);
        total = before + 1;
        give_up(NULL);
    }
}

static void it_excludes_and_wakes_every_waiter(void) {
    struct thread threads[6];
    for (size_t i = 0; i < COUNT_OF(threads); i++) start_thread(&threads[i], add_many, NULL);
    for (size_t i = 0; i < COUNT_OF(threads); i++) join_thread(&threads[i]);
    CHECK_EQ(total, 20000 * COUNT_OF(threads));
}

static void find_it_taken(UNUSED void *context) {
    CHECK(!os_unfair_lock_trylock(&lock));
    os_unfair_lock_assert_not_owner(&lock);
}

static void it_knows_its_owner(void) {
    struct thread other;
    CHECK(os_unfair_lock_trylock(&lock));
    CHECK(!os_unfair_lock_trylock(&lock));
    os_unfair_lock_assert_owner(&lock);
    start_thread(&other, find_it_taken, NULL);
    join_thread(&other);
    give_up(NULL);
    os_unfair_lock_assert_not_owner(&lock);
}

static void give_up_and_take(void) { give_up(NULL), take(NULL); }

static void a_forked_child_holds_what_its_thread_held(void) {
    take(NULL);
    CHECK_EQ(run_in_child(give_up_and_take, STDERR_FILENO), 0);
}

static void lock_twice(void) { take(NULL), take(NULL); }
static void assert_wrongly(void) { os_unfair_lock_assert_owner(&lock); }
static void deny_wrongly(void) { take(NULL), os_unfair_lock_assert_not_owner(&lock); }

static void unlock_on_another_thread(void) {
    struct thread other;
    take(NULL);
    start_thread(&other, give_up, NULL);
    join_thread(&other);
}

static void mistakes_are_named(void) {
    CHECK_ABORTS(lock_twice, "os_unfair_lock_lock", "already holds");
    CHECK_ABORTS(unlock_on_another_thread, "os_unfair_lock_unlock", "does not hold");
    CHECK_ABORTS(assert_wrongly, "os_unfair_lock_assert_owner");
    CHECK_ABORTS(deny_wrongly, "os_unfair_lock_assert_not_owner");
}

TEST_MAIN(
    CASE(it_excludes_and_wakes_every_waiter),
    CASE(it_knows_its_owner),
    CASE(a_forked_child_holds_what_its_thread_held),
    CASE(mistakes_are_named))
