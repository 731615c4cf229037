/* Workers that block, in whatever way, are replaced. */
#include "support.h"

static int items;
static atomic_int started, finished;

static void start_all(void (*work)(void *), void *context) {
    add(default_queue(), items, work, context);
    WAIT_FOR(started, items);
}

static void read_to_the_end(void *fd) {
    char byte;
    started++;
    CHECK_EQ(read(*(int *)fd, &byte, 1), 0);
    finished++;
}

static void in_read(void) {
    int ends[2];
    CHECK_SYS(pipe(ends));
    items = cpu_count() + 16;
    start_all(read_to_the_end, &ends[0]);
    close(ends[1]);
    WAIT_FOR(finished, items);
}

static void oversleep(UNUSED void *context) {
    started++;
    sleep_ms(CASE_LIMIT_MS);
}

static void in_sleep(void) {
    items = cpu_count() + 16;
    start_all(oversleep, NULL);
}

static void take_lock(void *mutex) {
    started++;
    pthread_mutex_lock(mutex);
    pthread_mutex_unlock(mutex);
    finished++;
}

static void on_a_mutex(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    items = cpu_count() + 16;
    pthread_mutex_lock(&mutex);
    start_all(take_lock, &mutex);
    pthread_mutex_unlock(&mutex);
    WAIT_FOR(finished, items);
}

static void meet(void *barrier) {
    started++;
    pthread_barrier_wait(barrier);
    finished++;
}

static void at_a_pthread_barrier(void) {
    static pthread_barrier_t barrier;
    items = 64;
    CHECK_EQ(pthread_barrier_init(&barrier, NULL, (unsigned)items), 0);
    start_all(meet, &barrier);
    WAIT_FOR(finished, items);
}

static void at_every_priority(void) {
    for (int priority = 0; priority <= WORKQ_HIGH_PRIOQUEUE_CONDITIONAL; priority++)
        check_blocked_items_all_start(queue_with(priority, false), sleep_at_gate);
}

static void with_one_cpu(void) {
    use_one_cpu();
    check_blocked_items_all_start(default_queue(), sleep_at_gate);
}

/* A careless parser of the stat file would take this thread to be running. */
static void rename_then_sleep(void *gate) {
    CHECK_SYS(prctl(PR_SET_NAME, "a) R (b) R 1"));
    sleep_at_gate(gate);
}

static void under_a_name_with_spaces_and_parentheses(void) {
    check_blocked_items_all_start(default_queue(), rename_then_sleep);
}

static void signal_then_sleep(void *gate) {
    pthread_workqueue_signal_np();
    sleep_at_gate(gate);
}

static void after_a_hint(void) {
    pthread_workqueue_t queue = default_queue();
    pthread_workqueue_signal_np();
    check_blocked_items_all_start(queue, signal_then_sleep);
}

static struct gate parent_gate;

static void add_child_then_sleep(void *queue) {
    add(queue, 1, count, &finished);
    sleep_at_gate(&parent_gate);
}

static void what_a_blocked_worker_added_is_stolen(void) {
    use_one_cpu();
    pthread_workqueue_t queue = default_queue();
    add(queue, 1, add_child_then_sleep, queue);
    WAIT_FOR(finished, 1);
}

TEST_MAIN(
    CASE(in_read),
    CASE(in_sleep),
    CASE(on_a_mutex),
    CASE(at_a_pthread_barrier),
    CASE(at_every_priority),
    CASE(with_one_cpu),
    CASE(under_a_name_with_spaces_and_parentheses),
    CASE(after_a_hint),
    CASE(what_a_blocked_worker_added_is_stolen))
