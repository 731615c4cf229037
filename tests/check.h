/* Helpers for the C and C++ tests. Include this first: it defines _GNU_SOURCE.
 *
 *     static void adds_up(void) { CHECK_EQ(1 + 1, 2); }
 *     TEST_MAIN(CASE(adds_up))
 *
 * Each case runs in a process of its own. Give a case's name as the program's
 * argument to run it alone and without a fork, as a debugger needs. */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#if __has_include(<valgrind/valgrind.h>)
#include <valgrind/valgrind.h>
#else
#define RUNNING_ON_VALGRIND 0
#define VALGRIND_CLO_CHANGE(option) ((void)0)
#endif

#ifdef __cplusplus
#include <atomic>
using std::atomic_int;
#else
#include <stdatomic.h>
#endif

/* musl lacks it. */
#ifndef W_EXITCODE
#define W_EXITCODE(code, signal) ((code) << 8 | (signal))
#endif

#define UNUSED __attribute__((unused))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* A factor for the time limits, for runs under valgrind or in an emulator. */
#ifndef PATIENCE
#define PATIENCE 1
#endif

enum {
    /* These two only turn a hang into a failure; they say nothing about speed. */
    WAIT_LIMIT_MS = 10000 * PATIENCE,
    CASE_LIMIT_MS = 30000 * PATIENCE,
    /* How long to watch for something that must not happen. */
    QUIET_MS = 40
};

/* Checks. They work on any thread, and a failure ends the process. */

__attribute__((noreturn, format(printf, 3, 4)))
static inline void fail_at(const char *file, int line, const char *format, ...) {
    char reason[4096];
    va_list args;
    va_start(args, format);
    vsnprintf(reason, sizeof reason, format, args);
    va_end(args);
    dprintf(STDERR_FILENO, "%s:%d: %s\n", file, line, reason);
    _exit(1);
}

#define FAIL(...) fail_at(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false", #condition))

/* For a call that returns a negative number and sets errno when it fails. */
#define CHECK_SYS(call) ((call) >= 0 ? (void)0 : FAIL("%s: %s", #call, strerror(errno)))

/* An integer or a pointer as a long long. On 32 bits, C widens a pointer only by way of an integer. */
#ifdef __cplusplus
#define AS_NUMBER(value) ((long long)(value))
#else
#define IS_POINTER(value) (__builtin_classify_type(value) == __builtin_classify_type((void *)0))
#define AS_NUMBER(value) \
    ((long long)(__typeof__(__builtin_choose_expr(IS_POINTER(value), (uintptr_t)0, 0ll)))(value))
#endif

/* Compares integers or pointers, evaluating each once. */
#define CHECK_EQ(actual, expected) do { \
    long long actual_ = AS_NUMBER(actual), expected_ = AS_NUMBER(expected); \
    if (actual_ != expected_) \
        FAIL("%s is %lld, not %s (%lld)", #actual, actual_, #expected, expected_); \
} while (0)

#define CHECK_STR(actual, expected) do { \
    const char *actual_ = (actual), *expected_ = (expected); \
    if (!actual_ || strcmp(actual_, expected_) != 0) \
        FAIL("%s is \"%s\", not \"%s\"", #actual, actual_ ? actual_ : "(null)", expected_); \
} while (0)

/* Clocks and waiting. */

static inline int64_t clock_ns(clockid_t clock) {
    struct timespec now;
    CHECK_SYS(clock_gettime(clock, &now));
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static inline int64_t now_ns(void) { return clock_ns(CLOCK_MONOTONIC); }
static inline int64_t now_ms(void) { return now_ns() / 1000000; }
static inline int64_t cpu_ms(void) { return clock_ns(CLOCK_PROCESS_CPUTIME_ID) / 1000000; }

static inline void sleep_us(long us) {
    struct timespec left = { us / 1000000, us % 1000000 * 1000 };
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {}
}

static inline void sleep_ms(long ms) { sleep_us(ms * 1000); }

/* Polls, so that waiting depends on nothing in the library under test. */
#define WAIT_OR_FAIL(condition, ...) do { \
    for (int64_t limit_ = now_ms() + WAIT_LIMIT_MS;; sleep_us(200 * PATIENCE)) { \
        if (condition) break; \
        if (now_ms() > limit_) FAIL(__VA_ARGS__); \
    } \
} while (0)

#define WAIT_UNTIL(condition) WAIT_OR_FAIL(condition, "gave up waiting for %s", #condition)

/* Waits until an atomic counter has reached `goal` or passed it. */
#define WAIT_FOR(counter, goal) WAIT_OR_FAIL((counter) >= (goal), \
    "%s stopped at %lld of %lld", #counter, (long long)(counter), (long long)(goal))

/* Checks that a counter still has `value` after QUIET_MS. */
#define CHECK_STAYS(counter, value) do { sleep_ms(QUIET_MS); CHECK_EQ(counter, value); } while (0)

static inline int cpu_count(void) {
    cpu_set_t cpus;
    CHECK_SYS(sched_getaffinity(0, sizeof cpus, &cpus));
    return CPU_COUNT(&cpus);
}

/* Valgrind and the sanitizers. */

static bool may_leak;

#ifdef __cplusplus
extern "C"
#endif
int __lsan_is_turned_off(void) { return may_leak; }

static inline void allow_leaks(void) {
    may_leak = true;
    VALGRIND_CLO_CHANGE("--leak-check=no");
}

__attribute__((noreturn)) static inline void skip_case(const char *reason) {
    dprintf(STDERR_FILENO, "the rest of a case is skipped: %s\n", reason);
    _exit(0);
}

static inline void needs_system_call(long number) {
    if (RUNNING_ON_VALGRIND && syscall(number, -1, -1, NULL) == -1 && errno == ENOSYS)
        skip_case("valgrind lacks a system call");
}

/* Valgrind cannot grow the main stack for a signal whose handler has SA_ONSTACK. */
__attribute__((noinline, unused)) static void grow_stack(void) {
    volatile char room[256 << 10];
    for (size_t i = sizeof room; i > 0; i -= 1024) room[i - 1] = 0;
}

/* Child processes. */

/* Runs `body` in a child that dies with the calling thread, and returns its
 * wait status. A child that outlives CASE_LIMIT_MS is killed with SIGKILL. */
static inline int run_in_child(void (*body)(void), int stderr_fd) {
    fflush(NULL);
    struct stat tasks;
    bool has_threads = stat("/proc/self/task", &tasks) != 0 || tasks.st_nlink > 3;
#ifdef __SANITIZE_ADDRESS__
    if (has_threads) skip_case("AddressSanitizer's heap could stay locked in the child");
#endif
    pid_t child = fork();
    CHECK_SYS(child);
    if (child == 0) {
        /* The child has lost what those threads referred to. */
        if (has_threads) allow_leaks();
        struct rlimit no_core = { 0, 0 };
        CHECK_SYS(setrlimit(RLIMIT_CORE, &no_core));
        CHECK_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
        CHECK_SYS(dup2(stderr_fd, STDERR_FILENO));
        body();
        exit(0);
    }
    int status;
    for (int64_t limit = now_ms() + CASE_LIMIT_MS;; sleep_us(500 * PATIENCE)) {
        pid_t ended = waitpid(child, &status, WNOHANG);
        CHECK_SYS(ended);
        if (ended == child) return status;
        if (now_ms() > limit) kill(child, SIGKILL);
    }
}

struct outcome {
    int status;        /* as waitpid gives it */
    int lines;         /* how many the child wrote to stderr */
    char errors[2048]; /* the start of what it wrote there */
};

static inline struct outcome outcome_of(void (*body)(void)) {
    struct outcome outcome;
    memset(&outcome, 0, sizeof outcome);
    int log = memfd_create("stderr", MFD_CLOEXEC);
    CHECK_SYS(log);
    outcome.status = run_in_child(body, log);
    CHECK_SYS(pread(log, outcome.errors, sizeof outcome.errors - 1, 0));
    close(log);
    for (const char *c = outcome.errors; *c; c++) outcome.lines += *c == '\n';
    return outcome;
}

__attribute__((sentinel))
static inline void check_one_line(const char *file, int line, void (*body)(void), int aborts, ...) {
    struct outcome got = outcome_of(body);
    bool aborted = WIFSIGNALED(got.status) && WTERMSIG(got.status) == SIGABRT;
    if (aborts ? !aborted : got.status != 0)
        fail_at(file, line, "expected %s, got wait status %#x and: %s",
                aborts ? "an abort" : "success", (unsigned)got.status, got.errors);
    if (got.lines != 1) fail_at(file, line, "expected one line on stderr, got: %s", got.errors);
    va_list words;
    va_start(words, aborts);
    for (const char *word; (word = va_arg(words, const char *));)
        if (!strstr(got.errors, word)) fail_at(file, line, "no '%s' in: %s", word, got.errors);
    va_end(words);
}

/* `body`, run in a child, writes one line to stderr that holds each of the
 * given strings. Then it aborts (CHECK_ABORTS) or succeeds (CHECK_WARNS). */
#define CHECK_ABORTS(body, ...) \
    check_one_line(__FILE__, __LINE__, body, true, __VA_ARGS__, (const char *)NULL)
#define CHECK_WARNS(body, ...) \
    check_one_line(__FILE__, __LINE__, body, false, __VA_ARGS__, (const char *)NULL)

/* Cases. */

struct test_case {
    const char *name;
    void (*body)(void);
};

static inline int run_cases(const struct test_case *cases, size_t count, const char *only) {
    int failures = 0;
    if (RUNNING_ON_VALGRIND) grow_stack();
    for (size_t i = 0; i < count; i++) {
        if (only) {
            if (strcmp(only, cases[i].name) != 0) continue;
            cases[i].body();
            return 0;
        }
        int status = run_in_child(cases[i].body, STDERR_FILENO);
        if (status == 0) continue;
        failures++;
        if (WIFEXITED(status))
            fprintf(stderr, "FAILED %s: exit status %d\n", cases[i].name, WEXITSTATUS(status));
        else
            fprintf(stderr, "FAILED %s: %s\n", cases[i].name,
                    WTERMSIG(status) == SIGKILL ? "hung" : strsignal(WTERMSIG(status)));
    }
    if (only) FAIL("there is no case named %s", only);
    return failures != 0;
}

#define CASE(function) { #function, function }
#define TEST_MAIN(...) \
    int main(int argc, char **argv) { \
        static const struct test_case cases[] = { __VA_ARGS__ }; \
        return run_cases(cases, COUNT_OF(cases), argc > 1 ? argv[1] : NULL); \
    }

#endif
