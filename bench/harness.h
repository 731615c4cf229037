/* The frame of every benchmark program.
 *
 *     PROGRAM               lists the workloads
 *     PROGRAM NAME SCALE    runs one and prints "VALUE UNIT", where lower is better
 *
 * A further figure of the same run is a line "VALUE UNIT LABEL". A unit that starts with B, KiB or
 * MiB marks a figure of memory.
 *
 * Workloads use public APIs only, so that one source runs on every implementation.
 * Each has a process to itself, and checks its own result. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

/* Begins the definition of a workload, whose body returns the figure. */
#define WORKLOAD(name, unit)                                       \
    static double name(void);                                      \
    __attribute__((constructor)) static void enlist_##name(void) { \
        add_workload(#name, unit, name);                           \
    }                                                              \
    static double name(void)

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

void add_workload(const char *name, const char *unit, double (*run)(void));
_Noreturn void fail(const char *file, int line, const char *condition);

/* Reports one more figure in the workload's unit, as the row "NAME LABEL". The label is one word. */
void add_row(const char *label, double value);

/* A size, multiplied by SCALE. At least 1. */
long scaled(long size);
/* Zeroed memory, which lasts until the process ends. */
void *allocate(long count, size_t size);

double now_ns(void);
double cpu_ns(void);
double resident_bytes(void);
/* These two sort the values. */
double median(double *values, long count);
double percentile(double *values, long count, double fraction);

/* Work that takes a few cycles a step, and that the compiler cannot remove. */
void compute(long steps);
/* A timeout of about ten minutes, in an order that is neither rising nor falling. */
long distant_ms(long index);
/* Runs `body` on new threads that start together, and waits for them. */
void run_on_threads(int count, void (*body)(void));
/* Connects two non-blocking sockets. */
void open_socket_pair(int ends[2]);

#endif
