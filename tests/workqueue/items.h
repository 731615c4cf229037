/* Work items and views of threads, for the workqueue and dispatch tests alike. */
#ifndef TESTS_ITEMS_H
#define TESTS_ITEMS_H

#include "check.h"
#include <dirent.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>

static inline void nothing(UNUSED void *context) {}
static inline void never(UNUSED void *context) { FAIL("this item must not run"); }
static inline void count(void *counter) { ++*(atomic_int *)counter; }
static inline void store_thread_id(void *id) { *(atomic_int *)id = gettid(); }

/* The order of events, one letter for each. */
static char trace[256];
static atomic_int trace_claimed, trace_length;

static inline void note(void *letter) {
    int position = trace_claimed++;
    CHECK(position < (int)sizeof trace - 1);
    trace[position] = *(const char *)letter;
    trace_length++;
}

#define WAIT_FOR_TRACE(expected) do { \
    WAIT_FOR(trace_length, (int)strlen(expected)); \
    CHECK_STR(trace, expected); \
} while (0)

/* Holds items up, without the library's knowledge, until it is opened. */
struct gate {
    atomic_int arrived, open, passed;
};

static inline void sleep_at_gate(void *context) {
    struct gate *gate = context;
    gate->arrived++;
    while (!gate->open) syscall(SYS_futex, &gate->open, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
    gate->passed++;
}

static inline void spin_at_gate(void *context) {
    struct gate *gate = context;
    gate->arrived++;
    while (!gate->open) {}
    gate->passed++;
}

static inline void open_gate(struct gate *gate) {
    gate->open = 1;
    syscall(SYS_futex, &gate->open, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

/* How many items have run at the same time. */
struct overlap {
    atomic_int inside, peak, done;
};

static inline void overlap_enter(struct overlap *overlap) {
    int inside = ++overlap->inside, peak = overlap->peak;
    while (peak < inside && !atomic_compare_exchange_weak(&overlap->peak, &peak, inside)) {}
}

static inline void overlap_leave(struct overlap *overlap) {
    overlap->inside--;
    overlap->done++;
}

static inline void doze(void *overlap) {
    overlap_enter(overlap);
    sleep_us(200);
    overlap_leave(overlap);
}

/* Long enough for the scheduler to run another thread meanwhile, if there is one. */
static inline void compute(void *overlap) {
    overlap_enter(overlap);
    int64_t end = clock_ns(CLOCK_THREAD_CPUTIME_ID) + 5000000;
    while (clock_ns(CLOCK_THREAD_CPUTIME_ID) < end) {}
    overlap_leave(overlap);
}

/* Checks that the trace's "H"s came, on the whole, before as many "L"s. A few
 * may be out of turn, since the low priority must not starve. */
static inline void check_high_ran_first(int each) {
    WAIT_FOR(trace_length, 2 * each);
    int early = 0;
    for (int i = 0; i < each; i++) early += trace[i] == 'H';
    if (early < each * 3 / 4) FAIL("the order was %s", trace);
}

/* Threads */

struct thread {
    void (*body)(void *);
    void *context;
    pthread_t handle;
    atomic_int id, returned;
};

static inline void *thread_main(void *context) {
    struct thread *thread = context;
    thread->id = gettid();
    thread->body(thread->context);
    thread->returned = 1;
    return NULL;
}

static inline void start_thread(struct thread *thread, void (*body)(void *), void *context) {
    *thread = (struct thread){ .body = body, .context = context };
    CHECK_EQ(pthread_create(&thread->handle, NULL, thread_main, thread), 0);
    WAIT_UNTIL(thread->id);
}

static inline void join_thread(struct thread *thread) {
    WAIT_UNTIL(thread->returned);
    CHECK_EQ(pthread_join(thread->handle, NULL), 0);
}

/* Whether a thread's stat line, "ID (NAME) STATE ...", holds `text`. */
static inline bool thread_stat_has(int id, const char *text) {
    char path[64], line[128] = "";
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", id);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) return false;
    bool found = read(fd, line, sizeof line - 1) > 0 && strstr(line, text);
    close(fd);
    return found;
}

/* Returns once the thread sleeps, which it should do in a wait of the library's. */
static inline void start_blocked_thread(struct thread *thread, void (*body)(void *),
                                        void *context) {
    start_thread(thread, body, context);
    for (int looks = 0; looks < 3; looks++, sleep_ms(1)) {
        CHECK(!thread->returned);
        WAIT_UNTIL(thread_stat_has(thread->id, ") S "));
    }
}

/* The number of this process's threads for which `test` is true. */
static inline int count_threads(bool (*test)(int id, const char *text), const char *text) {
    DIR *tasks = opendir("/proc/self/task");
    CHECK(tasks);
    int found = 0;
    for (struct dirent *task; (task = readdir(tasks));)
        found += task->d_name[0] != '.' && test(atoi(task->d_name), text);
    closedir(tasks);
    return found;
}

static inline int worker_count(void) { return count_threads(thread_stat_has, "(trainshed-pool)"); }

/* Call it before the library starts, which then has one worker's worth of CPU. */
static inline void use_one_cpu(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    CHECK_SYS(sched_setaffinity(0, sizeof one, &one));
}

/* Whether the other threads neither wake nor spin for a fifth of a second. */
static inline bool others_stay_asleep(void) {
    struct rusage before, after;
    int64_t cpu_before = cpu_ms();
    CHECK_SYS(getrusage(RUSAGE_SELF, &before));
    sleep_ms(200);
    CHECK_SYS(getrusage(RUSAGE_SELF, &after));
    return after.ru_nvcsw - before.ru_nvcsw <= 1 && cpu_ms() - cpu_before <= 5;
}

static inline void store_stack_size(void *kib) {
    pthread_attr_t attr;
    size_t size;
    CHECK_EQ(pthread_getattr_np(pthread_self(), &attr), 0);
    CHECK_EQ(pthread_attr_getstacksize(&attr, &size), 0);
    pthread_attr_destroy(&attr);
    *(atomic_int *)kib = (int)(size / 1024);
}

static inline void set_default_stack_size(size_t size) {
    pthread_attr_t attr;
    CHECK_EQ(pthread_attr_init(&attr), 0);
    CHECK_EQ(pthread_attr_setstacksize(&attr, size), 0);
    CHECK_EQ(pthread_setattr_default_np(&attr), 0);
    pthread_attr_destroy(&attr);
}

/* Leaves no descriptor free, and returns the limit to restore. */
static inline struct rlimit exhaust_descriptors(void) {
    struct rlimit original;
    CHECK_SYS(getrlimit(RLIMIT_NOFILE, &original));
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &((struct rlimit){ 64, original.rlim_max })));
    while (dup(STDERR_FILENO) >= 0) {}
    CHECK_EQ(errno, EMFILE);
    return original;
}

#endif
