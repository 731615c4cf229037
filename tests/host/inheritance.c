/* Workers take their state from the process, and not from the thread that happens to start them. */
#include "dispatch/support.h"
#include "faults/seccomp.h"
#include <fenv.h>

enum { IOPRIO_WHO_PROCESS = 1, IOPRIO_IDLE = 3 << 13 };

struct state {
    int nice, policy, io_priority, timer_slack, rounding, cpus;
};

/* Without a class the level means nothing, and Linux 5.10 reports either 0 or 4. */
static int own_io_priority(void) {
    int priority = (int)syscall(SYS_ioprio_get, IOPRIO_WHO_PROCESS, 0);
    return priority >> 13 ? priority : 0;
}

static struct state own_state(void) {
    return (struct state){
        .nice = getpriority(PRIO_PROCESS, (id_t)gettid()),
        .policy = (int)syscall(SYS_sched_getscheduler, 0),
        .io_priority = own_io_priority(),
        .timer_slack = prctl(PR_GET_TIMERSLACK),
        .rounding = fegetround(),
        .cpus = cpu_count(),
    };
}

static struct state expected;
static struct gate gate;

static void check_state_and_block(UNUSED void *context) {
    struct state own = own_state();
    CHECK_EQ(own.nice, expected.nice);
    CHECK_EQ(own.policy, expected.policy);
    CHECK_EQ(own.io_priority, expected.io_priority);
    CHECK(own.timer_slack <= expected.timer_slack);
    CHECK_EQ(own.rounding, FE_TONEAREST);
    volatile double one = 1, ten = 10, tenth = one / ten; /* x86 has a second mode, for SSE */
    CHECK(tenth == (double)0.1);
    CHECK_EQ(own.cpus, expected.cpus);
    sleep_at_gate(&gate);
}

/* Each item keeps its worker, so the later ones get new threads. */
static void check_new_workers(UNUSED void *context) {
    int goal = gate.arrived + 4;
    submit(global(), 4, check_state_and_block, NULL);
    WAIT_FOR(gate.arrived, goal);
}

static void set_policy(int policy) {
    int priority = 0;
    CHECK_SYS(syscall(SYS_sched_setscheduler, 0, policy, &priority));
}

static void change_what_can_be_undone(void) {
    set_policy(SCHED_BATCH);
    CHECK_SYS(syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_IDLE));
    CHECK_SYS(prctl(PR_SET_TIMERSLACK, 2000000));
    CHECK_EQ(fesetround(FE_TOWARDZERO), 0);
    use_one_cpu();
}

static void change_and_submit(UNUSED void *context) {
    change_what_can_be_undone();
    check_new_workers(NULL);
}

static void not_from_the_first_submitter(void) {
    struct thread thread;
    expected = own_state();
    start_thread(&thread, change_and_submit, NULL);
    join_thread(&thread);
}

static void not_from_an_item(void) {
    expected = own_state();
    dispatch_async_f(global(), NULL, change_and_submit);
    WAIT_FOR(gate.arrived, 4);
}

static void not_from_later_changes_to_the_main_thread(void) {
    expected = own_state();
    check_new_workers(NULL);
    change_and_submit(NULL);
}

static void lower_and_submit(void *ran) {
    CHECK_SYS(setpriority(PRIO_PROCESS, (id_t)gettid(), expected.nice + 1));
    dispatch_async_f(global(), ran, count);
    dispatch_after_f(in_ms(1), global(), ran, count);
    WAIT_FOR(*(atomic_int *)ran, 2);
}

static void drop_privileges(void) {
    CHECK_SYS(setrlimit(RLIMIT_NICE, &((struct rlimit){ 0, 0 })));
    if (getuid() == 0 && setuid(65534) != 0) skip_case("root cannot be given up");
}

/* A thread without privilege cannot take its nice value back, and nor can those that it starts. */
static void let_a_nice_thread_be_first(void) {
    static atomic_int ran;
    struct thread thread;
    drop_privileges();
    expected = own_state();
    start_thread(&thread, lower_and_submit, &ran);
    join_thread(&thread);
    WAIT_UNTIL(others_stay_asleep());
}

static void a_nice_first_submitter_lowers_no_later_item(void) {
    let_a_nice_thread_be_first();
    check_new_workers(NULL);
    WAIT_UNTIL(count_threads(thread_stat_has, "(trainshed-load)") == 1);
}

static void nor_a_later_timer(void) {
    let_a_nice_thread_be_first();
    dispatch_after_f(in_ms(1), global(), NULL, check_state_and_block);
    WAIT_FOR(gate.arrived, 1);
}

static void lower_self_and_check(UNUSED void *context) {
    CHECK_SYS(setpriority(PRIO_PROCESS, (id_t)gettid(), expected.nice + 1));
    check_new_workers(NULL);
}

static void a_nice_later_submitter_lowers_nothing(void) {
    struct thread thread;
    drop_privileges();
    expected = own_state();
    check_new_workers(NULL);
    WAIT_UNTIL(count_threads(thread_stat_has, "(trainshed-load)") == 1);
    start_thread(&thread, lower_self_and_check, NULL);
    join_thread(&thread);
}

static void what_the_main_thread_sets_first_holds_for_the_process(void) {
    CHECK_SYS(setpriority(PRIO_PROCESS, 0, own_state().nice + 1));
    change_what_can_be_undone();
    expected = own_state();
    check_new_workers(NULL);
}

static bool renice(int id, UNUSED const char *text) {
    return setpriority(PRIO_PROCESS, (id_t)id, expected.nice + 1) == 0;
}

static void a_change_to_every_thread_is_not_undone(void) {
    expected = own_state();
    check_new_workers(NULL);
    WAIT_UNTIL(others_stay_asleep());
    CHECK(count_threads(renice, NULL) > 4);
    expected = own_state();
    check_new_workers(NULL);
}

static int peak_of_batch(void) {
    struct overlap overlap = { 0 };
    submit(global(), 8, compute, &overlap);
    WAIT_FOR(overlap.done, 8);
    return overlap.peak;
}

static void pinning_the_main_thread_moves_no_worker(void) {
    expected = own_state();
    int wide = peak_of_batch() > 1 ? 2 : 1; /* a quota may allow only one */
    use_one_cpu();
    /* This outlasts the pool's next look at its CPUs. */
    for (int64_t end = now_ms() + 600; now_ms() < end;) peak_of_batch();
    WAIT_UNTIL(peak_of_batch() >= wide);
    check_new_workers(NULL);
}

static bool has_fewer_cpus(int id, UNUSED const char *text) {
    cpu_set_t cpus;
    return sched_getaffinity(id, sizeof cpus, &cpus) == 0 && CPU_COUNT(&cpus) < cpu_count();
}

static void cpus_that_the_main_thread_gains_reach_the_workers(void) {
    cpu_set_t original;
    CHECK_SYS(sched_getaffinity(0, sizeof original, &original));
    use_one_cpu();
    CHECK_EQ(peak_of_batch(), 1);
    CHECK_SYS(sched_setaffinity(0, sizeof original, &original));
    WAIT_UNTIL(peak_of_batch() && count_threads(has_fewer_cpus, NULL) == 0);
}

/* The filter answers as the kernel of a machine with 4,096 CPUs does. */
static void a_mask_beyond_1024_cpus_is_read(void) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_sched_getaffinity, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
                 offsetof(struct seccomp_data, args[1]) + 4 * (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, 4096 / 8, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
#ifdef __SANITIZE_ADDRESS__
    skip_case("AddressSanitizer reads each new thread's mask");
#endif
    use_one_cpu();
    install_filter(filter, COUNT_OF(filter));
    CHECK_EQ(peak_of_batch(), 1);
}

TEST_MAIN(
    CASE(not_from_the_first_submitter),
    CASE(not_from_an_item),
    CASE(not_from_later_changes_to_the_main_thread),
    CASE(a_nice_first_submitter_lowers_no_later_item),
    CASE(nor_a_later_timer),
    CASE(a_nice_later_submitter_lowers_nothing),
    CASE(what_the_main_thread_sets_first_holds_for_the_process),
    CASE(a_change_to_every_thread_is_not_undone),
    CASE(pinning_the_main_thread_moves_no_worker),
    CASE(cpus_that_the_main_thread_gains_reach_the_workers),
    CASE(a_mask_beyond_1024_cpus_is_read))
