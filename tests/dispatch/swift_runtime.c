/* What Swift's runtime, its Foundation and its sanitizer do with the library. */
#include "support.h"
#include <trainshed.h>

__attribute__((constructor)) static void as_core_foundation_does(void) { libdispatch_init(); }

static void the_library_says_its_version(void) {
    unsigned major, minor, patch;
    CHECK_EQ(sscanf(trainshed_version(), "%u.%u.%u", &major, &minor, &patch), 3);
}

static void the_logical_cpus_are_the_machines_and_the_active_ones_the_processes(void) {
    static struct gate logical, active;
    /* Swift's runtime has a variable of this name. */
    const int DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS = -3;
    int cpus = (int)sysconf(_SC_NPROCESSORS_ONLN);
    use_one_cpu();
    dispatch_queue_t wide = concurrent("wide"), narrow = concurrent("narrow");
    dispatch_queue_set_width(wide, DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS);
    dispatch_queue_set_width(narrow, DISPATCH_QUEUE_WIDTH_ACTIVE_CPUS);
    submit(wide, cpus, sleep_at_gate, &logical);
    submit(narrow, 2, sleep_at_gate, &active);
    WAIT_FOR(logical.arrived, cpus);
    WAIT_FOR(active.arrived, 1);
    CHECK_STAYS(active.arrived, 1);
}

static uint16_t width_of(const void *object) {
    uint16_t width;
    CHECK_EQ(dispatch_queue_offsets.dqo_width_size, sizeof width);
    memcpy(&width, (const char *)object + dispatch_queue_offsets.dqo_width, sizeof width);
    return width;
}

static void *target_of(const void *object) {
    void *target;
    CHECK_EQ(dispatch_queue_offsets.dqo_target_queue_size, sizeof target);
    memcpy(&target, (const char *)object + dispatch_queue_offsets.dqo_target_queue, sizeof target);
    return target;
}

static void widths_and_targets_are_where_the_offsets_say(void) {
    dispatch_queue_t base = serial("base"), child = concurrent_on(base);
    CHECK(width_of(base) == 1 && width_of(child) > 1 && width_of(global()) > 1);
    CHECK(target_of(child) == base && !target_of(base) && !target_of(global()));

    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, NULL);
    CHECK(width_of(source) == 1 && target_of(source) == global());
    dispatch_set_target_queue(source, child);
    CHECK_EQ(target_of(source), child);
}

static void the_main_queue_has_them_too(void) {
    if (sizeof(void *) < 8) skip_case("the sanitizer, which reads these, needs 64 bits");
#ifdef __PIE__
    dispatch_queue_t main_queue = dispatch_get_main_queue();
#else
    /* Naming the variable would give this program a copy of its first word only. */
    dispatch_queue_t main_queue = dispatch_get_current_queue();
#endif
    CHECK(width_of(main_queue) == 1 && !target_of(main_queue));
    dispatch_queue_t target = target_of(serial_on(main_queue));
    CHECK(width_of(target) == 1 && !target_of(target));
}

TEST_MAIN(
    CASE(the_library_says_its_version),
    CASE(the_logical_cpus_are_the_machines_and_the_active_ones_the_processes),
    CASE(widths_and_targets_are_where_the_offsets_say),
    CASE(the_main_queue_has_them_too))
