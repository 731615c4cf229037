/* Memory pressure sources. No test may put the machine under real pressure. */
#include "probe.h"

enum {
    LEVELS = DISPATCH_MEMORYPRESSURE_NORMAL | DISPATCH_MEMORYPRESSURE_WARN |
             DISPATCH_MEMORYPRESSURE_CRITICAL,
};

static void a_source_registers_and_cancels(void) {
    static struct probe probe;
    probe_start(&probe, DISPATCH_SOURCE_TYPE_MEMORYPRESSURE, 0, LEVELS);
    CHECK_EQ(dispatch_source_get_mask(probe.source), LEVELS);
    probe_stop(&probe);
}

static void an_unknown_level_gives_null(void) {
    CHECK_EQ(dispatch_source_create(DISPATCH_SOURCE_TYPE_MEMORYPRESSURE, 0, 0x10000, NULL), NULL);
}

TEST_MAIN(
    CASE(a_source_registers_and_cancels),
    CASE(an_unknown_level_gives_null))
