/* Queue-specific data. */
#include "support.h"

static char key, other_key;
static atomic_int first, second;

static void values_belong_to_a_queue_and_a_key(void) {
    dispatch_queue_t base = serial("base");
    dispatch_queue_set_specific(base, &key, &first, NULL);
    dispatch_queue_set_specific(base, &other_key, &second, NULL);
    CHECK_EQ(dispatch_queue_get_specific(base, &key), &first);
    CHECK_EQ(dispatch_queue_get_specific(base, &other_key), &second);
    CHECK_EQ(dispatch_queue_get_specific(base, &first), NULL);
    CHECK_EQ(dispatch_queue_get_specific(serial_on(base), &key), NULL);
    CHECK_EQ(dispatch_queue_get_specific(global(), &key), NULL);
    CHECK_EQ(dispatch_get_specific(&key), NULL);
}

static void expect_value(void *value) { CHECK_EQ(dispatch_get_specific(&key), value); }

static void check_items_see(dispatch_queue_t queue, void *value) {
    dispatch_async_f(queue, value, expect_value);
    dispatch_barrier_sync_f(queue, value, expect_value);
}

static void an_item_sees_the_nearest_value_among_its_targets(void) {
    dispatch_queue_t base = serial("base"), middle = concurrent_on(base), tip = serial_on(middle);
    check_items_see(tip, NULL);
    dispatch_queue_set_specific(base, &key, &first, NULL);
    check_items_see(tip, &first);
    dispatch_queue_set_specific(middle, &key, &second, NULL);
    check_items_see(tip, &second);
    check_items_see(base, &first);
}

static void sync_elsewhere(void *value) {
    dispatch_sync_f(serial("elsewhere"), NULL, expect_value);
    expect_value(value);
}

static void a_sync_onto_another_queue_hides_the_value(void) {
    dispatch_queue_t queue = serial("outer");
    dispatch_queue_set_specific(queue, &key, &first, NULL);
    dispatch_sync_f(queue, &first, sync_elsewhere);
}

static void the_main_queue_has_values_too(void) {
    dispatch_queue_set_specific(dispatch_get_main_queue(), &key, &first, NULL);
    expect_value(&first);
}

static void replacing_or_removing_a_value_destroys_it(void) {
    dispatch_queue_t queue = serial("values");
    dispatch_queue_set_specific(queue, &key, &first, count);
    dispatch_queue_set_specific(queue, &key, &second, count);
    WAIT_FOR(first, 1);
    CHECK_EQ(second, 0);
    dispatch_queue_set_specific(queue, &key, NULL, never);
    WAIT_FOR(second, 1);
    CHECK_EQ(dispatch_queue_get_specific(queue, &key), NULL);
    dispatch_release(queue);
    CHECK_STAYS(first + second, 2);
}

static void the_end_of_a_queue_destroys_all_its_values(void) {
    static char keys[100];
    dispatch_queue_t queue = serial("values");
    for (size_t i = 0; i < sizeof keys; i++)
        dispatch_queue_set_specific(queue, &keys[i], &first, count);
    CHECK_STAYS(first, 0);
    dispatch_release(queue);
    WAIT_FOR(first, 100);
}

TEST_MAIN(
    CASE(values_belong_to_a_queue_and_a_key),
    CASE(an_item_sees_the_nearest_value_among_its_targets),
    CASE(a_sync_onto_another_queue_hides_the_value),
    CASE(the_main_queue_has_values_too),
    CASE(replacing_or_removing_a_value_destroys_it),
    CASE(the_end_of_a_queue_destroys_all_its_values))
