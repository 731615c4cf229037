/* What the dispatch workloads share. */
#ifndef BENCH_DISPATCH_COMMON_H
#define BENCH_DISPATCH_COMMON_H

#include "../harness.h"

#include <dispatch/dispatch.h>

/* A count that relies on a queue for exclusion, so that a broken queue gets it wrong. */
extern long guarded_count;
extern atomic_long atomic_count;

dispatch_queue_t global_queue(void);
dispatch_queue_t serial_queue(void);
dispatch_queue_t concurrent_queue(void);
dispatch_source_t new_source(dispatch_source_type_t type, int handle, dispatch_queue_t queue,
                             void *context, dispatch_function_t handler);

/* Items. All of them ignore their context. */
void do_nothing(void *unused);
void count_guarded(void *unused);
void count_atomically(void *unused);
void signal_done(void *unused);

/* Waits for `count` calls of signal_done. */
void await_done(long count);
/* Waits for all that is on a private queue, which must leave guarded_count as expected. */
void drain(dispatch_queue_t queue, long expected);
/* Waits for a group, which must leave atomic_count as expected. */
void join(dispatch_group_t group, long expected);

#endif
