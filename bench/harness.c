#include "harness.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <time.h>

enum { MOST_WORKLOADS = 128 };

static struct workload {
    const char *name, *unit;
    double (*run)(void);
} workloads[MOST_WORKLOADS];
static int workload_count;
static const struct workload *running;
static double scale;

void add_workload(const char *name, const char *unit, double (*run)(void)) {
    CHECK(workload_count < MOST_WORKLOADS);
    workloads[workload_count++] = (struct workload){ name, unit, run };
}

void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
    _exit(1);
}

void add_row(const char *label, double value) {
    printf("%f %s %s\n", value, running->unit, label);
}

long scaled(long size) {
    long result = (long)(size * scale);
    return result > 0 ? result : 1;
}

void *allocate(long count, size_t size) {
    void *memory = calloc(count, size);
    CHECK(memory);
    return memory;
}

static double read_clock(clockid_t clock) {
    struct timespec time;
    CHECK(clock_gettime(clock, &time) == 0);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

double now_ns(void) {
    return read_clock(CLOCK_MONOTONIC);
}

double cpu_ns(void) {
    return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

double resident_bytes(void) {
    double pages;
    FILE *statm = fopen("/proc/self/statm", "r");
    CHECK(statm && fscanf(statm, "%*d %lf", &pages) == 1);
    fclose(statm);
    return pages * sysconf(_SC_PAGESIZE);
}

static int ascending(const void *left, const void *right) {
    double difference = *(const double *)left - *(const double *)right;
    return (difference > 0) - (difference < 0);
}

double percentile(double *values, long count, double fraction) {
    CHECK(count > 0 && fraction >= 0 && fraction < 1);
    qsort(values, count, sizeof *values, ascending);
    return values[(long)(count * fraction)];
}

double median(double *values, long count) {
    return percentile(values, count, 0.5);
}

void compute(long steps) {
    for (uint64_t state = 1; steps > 0; steps--) {
        state = state * 6364136223846793005u + 1;
        __asm__ volatile("" : "+r"(state));
    }
}

long distant_ms(long index) {
    return 600000 + index * 7919 % 60000;
}

struct team {
    pthread_barrier_t ready;
    void (*body)(void);
};

static void *team_member(void *context) {
    struct team *team = context;
    pthread_barrier_wait(&team->ready);
    team->body();
    return NULL;
}

void run_on_threads(int count, void (*body)(void)) {
    struct team team = { .body = body };
    pthread_t threads[count];
    CHECK(pthread_barrier_init(&team.ready, NULL, count) == 0);
    for (int i = 0; i < count; i++)
        CHECK(pthread_create(&threads[i], NULL, team_member, &team) == 0);
    for (int i = 0; i < count; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
}

void open_socket_pair(int ends[2]) {
    CHECK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
}

static void allow_every_descriptor(void) {
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = limit.rlim_max;
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
}

int main(int argc, char **argv) {
    scale = argc == 3 ? atof(argv[2]) : 0;
    for (struct workload *each = workloads; each < workloads + workload_count; each++) {
        if (argc == 1) {
            puts(each->name);
        } else if (scale > 0 && strcmp(argv[1], each->name) == 0) {
            allow_every_descriptor();
            running = each;
            printf("%f %s\n", each->run(), each->unit);
            return 0;
        }
    }
    if (argc == 1) return 0;
    fprintf(stderr, "usage: %s [WORKLOAD SCALE]\n", argv[0]);
    return 2;
}
