/* The headers from C++. */
#include "check.h"
#include <dispatch/private.h>
#include <type_traits>
#include <typeinfo>

template <typename... Types>
constexpr bool are_objects = (std::is_convertible_v<Types, dispatch_object_t> && ...);

static_assert(are_objects<dispatch_queue_t, dispatch_queue_main_t, dispatch_queue_attr_t,
                          dispatch_group_t, dispatch_semaphore_t, dispatch_source_t,
                          dispatch_data_t, dispatch_io_t>);
static_assert(!are_objects<void *>);
static_assert(!std::is_convertible_v<dispatch_group_t, dispatch_queue_t>);

/* A library compiled against libdispatch has these in its symbols' names. */
static void types_mangle_as_with_libdispatch() {
    CHECK_STR(typeid(dispatch_object_t).name(), "P17dispatch_object_s");
    CHECK_STR(typeid(dispatch_queue_t).name(), "P16dispatch_queue_s");
    CHECK_STR(typeid(dispatch_queue_main_t).name(), "P21dispatch_queue_main_s");
    CHECK_STR(typeid(dispatch_queue_global_t).name(), "P23dispatch_queue_global_s");
    CHECK_STR(typeid(dispatch_source_t).name(), "P17dispatch_source_s");
    CHECK_STR(typeid(dispatch_source_type_t).name(), "PK22dispatch_source_type_s");
    CHECK_STR(typeid(dispatch_qos_class_t).name(), "j");
}

static void lambdas_are_work_items() {
    dispatch_queue_t queue = dispatch_queue_create("c++", DISPATCH_QUEUE_CONCURRENT);
    dispatch_set_target_queue(queue, dispatch_get_global_queue(QOS_CLASS_UTILITY, 0));
    int value = 1;
    dispatch_async_f(queue, &value, [](void *context) { *static_cast<int *>(context) += 2; });
    dispatch_barrier_sync_f(queue, &value,
                            [](void *context) { *static_cast<int *>(context) *= 2; });
    CHECK_EQ(value, 6);
    dispatch_release(queue);
}

TEST_MAIN(CASE(types_mangle_as_with_libdispatch), CASE(lambdas_are_work_items))
