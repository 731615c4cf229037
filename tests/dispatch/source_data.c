/* Sources that the program feeds. */
#include "probe.h"

static struct probe probe;

static unsigned long merged(dispatch_source_type_t type, uintptr_t first, uintptr_t second) {
    probe = (struct probe){ 0 };
    probe_start(&probe, type, 0, 0);
    dispatch_suspend(probe.source);
    dispatch_source_merge_data(probe.source, first);
    dispatch_source_merge_data(probe.source, second);
    dispatch_resume(probe.source);
    WAIT_FOR(probe.events, 1);
    probe_stop(&probe);
    CHECK_EQ(probe.events, 1);
    return probe.last;
}

static void each_type_merges_in_its_own_way(void) {
    CHECK_EQ(merged(DISPATCH_SOURCE_TYPE_DATA_ADD, 6, 3), 9);
    CHECK_EQ(merged(DISPATCH_SOURCE_TYPE_DATA_OR, 6, 3), 7);
    CHECK_EQ(merged(DISPATCH_SOURCE_TYPE_DATA_REPLACE, 6, 3), 3);
}

static void data_is_as_wide_as_a_pointer(void) {
    CHECK_EQ(merged(DISPATCH_SOURCE_TYPE_DATA_ADD, UINTPTR_MAX - 1, 1), UINTPTR_MAX);
    CHECK_EQ(merged(DISPATCH_SOURCE_TYPE_DATA_REPLACE, 1, UINTPTR_MAX), UINTPTR_MAX);
}

static void zero_is_no_event(void) {
    probe_start(&probe, DISPATCH_SOURCE_TYPE_DATA_REPLACE, 0, 0);
    dispatch_source_merge_data(probe.source, 0);
    dispatch_suspend(probe.source);
    dispatch_source_merge_data(probe.source, 5);
    dispatch_source_merge_data(probe.source, 0);
    dispatch_resume(probe.source);
    CHECK_STAYS(probe.events, 0);
}

static void merge_one(UNUSED void *context, UNUSED size_t index) {
    dispatch_source_merge_data(probe.source, 1);
}

static void merges_from_many_threads_all_arrive(void) {
    probe_start(&probe, DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0);
    dispatch_apply_f(100000, global(), NULL, merge_one);
    WAIT_FOR(probe.sum, 100000);
    CHECK_STAYS(probe.sum, 100000);
}

static void count_down(struct probe *self) {
    dispatch_source_merge_data(self->source, self->last - 1);
    CHECK_EQ(dispatch_source_get_data(self->source), self->last);
}

static void a_merge_from_the_handler_is_the_next_event(void) {
    probe.action = count_down;
    probe_start(&probe, DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0);
    dispatch_source_merge_data(probe.source, 100);
    WAIT_FOR(probe.events, 100);
    CHECK_EQ(probe.sum, 5050);
}

TEST_MAIN(
    CASE(each_type_merges_in_its_own_way),
    CASE(data_is_as_wide_as_a_pointer),
    CASE(zero_is_no_event),
    CASE(merges_from_many_threads_all_arrive),
    CASE(a_merge_from_the_handler_is_the_next_event))
