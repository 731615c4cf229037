/* The smaller calls that code from macOS uses. */
#include "support.h"

static dispatch_source_t every(uintptr_t interval, uintptr_t mask) {
    return dispatch_source_create(DISPATCH_SOURCE_TYPE_INTERVAL, interval, mask, NULL);
}

struct ticker {
    dispatch_source_t source;
    int64_t interval_ns, started;
    atomic_int ticks;
};

/* No tick comes before its multiple of the interval. */
static void tick(void *_Nullable context) {
    struct ticker *ticker = context;
    int ticks = ticker->ticks += (int)dispatch_source_get_data(ticker->source);
    CHECK(now_ns() / ticker->interval_ns - ticker->started / ticker->interval_ns >= ticks);
}

static void start_ticker(struct ticker *ticker, uintptr_t interval, uintptr_t mask, int64_t ns) {
    ticker->interval_ns = ns;
    ticker->started = now_ns();
    ticker->source = every(interval, mask);
    CHECK_EQ(dispatch_source_get_handle(ticker->source), interval);
    CHECK_EQ(dispatch_source_get_mask(ticker->source), mask);
    dispatch_set_context(ticker->source, ticker);
    dispatch_source_set_event_handler_f(ticker->source, tick);
    dispatch_activate(ticker->source);
}

static void an_interval_source_counts_milliseconds_or_frames(void) {
    static struct ticker plain, animated;
    start_ticker(&plain, 10, 0, 10 * NSEC_PER_MSEC);
    start_ticker(&animated, 2, DISPATCH_INTERVAL_UI_ANIMATION, 2 * (NSEC_PER_SEC / 60));
    WAIT_FOR(plain.ticks, 5);
    WAIT_FOR(animated.ticks, 3);
    CHECK(!every(0, 0) && !every(10, 0x100));
}

static void an_interval_source_can_be_stopped_and_set_again(void) {
    static struct ticker ticker;
    ticker.interval_ns = 5 * NSEC_PER_MSEC;
    ticker.source = every(1, 0);
    dispatch_set_context(ticker.source, &ticker);
    dispatch_source_set_event_handler_f(ticker.source, tick);
    dispatch_source_set_timer(ticker.source, DISPATCH_TIME_FOREVER, 1, 0);
    dispatch_activate(ticker.source);
    CHECK_STAYS(ticker.ticks, 0);
    ticker.started = now_ns();
    dispatch_source_set_timer(ticker.source, DISPATCH_TIME_NOW, 5, 100);
    WAIT_FOR(ticker.ticks, 3);
}

static void start_later(void) { dispatch_source_set_timer(every(1, 0), in_ms(5), 1, 0); }
static void give_too_much_leeway(void) {
    dispatch_source_set_timer(every(1, 0), DISPATCH_TIME_NOW, 1, 1001);
}

static void a_bad_setting_of_an_interval_source_is_named(void) {
    CHECK_ABORTS(start_later, "dispatch_source_set_timer", "DISPATCH_TIME_NOW");
    CHECK_ABORTS(give_too_much_leeway, "dispatch_source_set_timer", "leeway");
}

static atomic_int cancelled;

static dispatch_source_t strict_source(void) {
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, NULL);
    dispatch_set_context(source, &cancelled);
    dispatch_source_set_mandatory_cancel_handler_f(source, count);
    dispatch_source_set_event_handler_f(source, nothing);
    dispatch_activate(source);
    return source;
}

static void release_uncancelled(void) { dispatch_release(strict_source()); }
static void change_the_handler(void) { dispatch_source_set_event_handler_f(strict_source(), NULL); }
static void change_the_target(void) { dispatch_set_target_queue(strict_source(), global()); }

static void a_mandatory_cancel_handler_has_to_run(void) {
    CHECK_ABORTS(release_uncancelled, "dispatch_release", "mandatory");
    CHECK_ABORTS(change_the_handler, "dispatch_source_set_event_handler", "mandatory");
    CHECK_ABORTS(change_the_target, "dispatch_set_target_queue", "mandatory");
    dispatch_source_t source = strict_source();
    dispatch_source_cancel(source);
    dispatch_release(source);
    WAIT_FOR(cancelled, 1);
}

static void count_slowly(void *_Nonnull counter) { sleep_ms(1), count(counter); }

static void a_benchmark_gives_the_mean_in_nanoseconds(void) {
    atomic_int runs = 0;
    int64_t start = now_ns();
    uint64_t mean = dispatch_benchmark_f(5, &runs, count_slowly);
    CHECK(mean >= NSEC_PER_SEC / MSEC_PER_SEC && (int64_t)mean * 5 <= now_ns() - start);
    CHECK_EQ(runs, 5);
    CHECK_EQ(dispatch_benchmark_f(0, NULL, never), 0);
}

static void os_retain_counts_with_dispatch_retain(void) {
    static atomic_int ended;
    dispatch_queue_t queue = serial("counted");
    count_finalization(queue, &ended);
    CHECK_EQ(os_retain(queue), queue);
    dispatch_release(queue);
    CHECK_STAYS(ended, 0);
    os_release(queue);
    WAIT_FOR(ended, 1);
}

TEST_MAIN(
    CASE(an_interval_source_counts_milliseconds_or_frames),
    CASE(an_interval_source_can_be_stopped_and_set_again),
    CASE(a_bad_setting_of_an_interval_source_is_named),
    CASE(a_mandatory_cancel_handler_has_to_run),
    CASE(a_benchmark_gives_the_mean_in_nanoseconds),
    CASE(os_retain_counts_with_dispatch_retain))
