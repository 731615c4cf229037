/* EVFILT_TIMER. */
#include "support.h"

KQ_CASE(no_unit_is_early) {
    const struct { unsigned note; int64_t ns; } units[] = {
        { 0, 1000000 }, { NOTE_MSECONDS, 1000000 }, { NOTE_USECONDS, 1000 },
        { NOTE_NSECONDS, 1 }, { NOTE_SECONDS, 1000000000 },
    };
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        /* A thousand times as long would be more than a wait allows. */
        int64_t start = now_ns(), amount = 20000000 / units[i].ns + 1;
        CHANGE(i, EVFILT_TIMER, EV_ADD | EV_ONESHOT, units[i].note, amount);
        CHECK_EQ(NEXT(i, EVFILT_TIMER).data, 1);
        CHECK(now_ns() - start >= amount * units[i].ns);
        REFUSED(ENOENT, i, EVFILT_TIMER, EV_DELETE);
    }
}

KQ_CASE(an_absolute_timer_fires_once_by_the_wall_clock) {
    /* On 32 bits, the time of day fits in `data` only as seconds. */
    const bool is_wide = sizeof(intptr_t) == 8;
    int64_t unit = is_wide ? 1000 : 1000000000, deadline = (clock_ns(CLOCK_REALTIME) + 20000000) / unit + 1;
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_ABSTIME | (is_wide ? NOTE_USECONDS : NOTE_SECONDS), deadline);
    CHECK_EQ(NEXT(1, EVFILT_TIMER).data, 1);
    CHECK(clock_ns(CLOCK_REALTIME) / unit >= deadline);
    CHECK_SILENT();
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_ABSOLUTE | NOTE_SECONDS, 0);
    CHECK_EQ(pending(kq), 1);
    CHANGE(1, EVFILT_TIMER, EV_DELETE);
}

KQ_CASE(expiries_are_counted_even_while_disabled) {
    int64_t before = now_ns(), total = 0;
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_DISPATCH, 0, 2);
    int64_t after = now_ns();
    for (int round = 0; round < 5; round++) {
        sleep_ms(7);
        int64_t least = (now_ns() - after) / 2000000;
        CHANGE(1, EVFILT_TIMER, EV_ENABLE);
        struct kevent event = NEXT(1, EVFILT_TIMER);
        total += event.data;
        CHECK(event.flags & EV_CLEAR);
        CHECK(least <= total && total <= (now_ns() - before) / 2000000);
    }
    CHECK_SILENT();
}

KQ_CASE(a_period_of_zero_is_one_unit) {
    int64_t start = now_ns();
    CHANGE(1, EVFILT_TIMER, EV_ADD, 0, 0);
    int64_t total = NEXT(1, EVFILT_TIMER).data + NEXT(1, EVFILT_TIMER).data;
    CHECK(total >= 2 && total <= (now_ns() - start) / 1000000);
}

KQ_CASE(adding_again_restarts_and_forgets_expiries) {
    CHANGE(1, EVFILT_TIMER, EV_ADD, 0, 1);
    CHECK(is_readable(kq, WAIT_LIMIT_MS));
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_SECONDS, 1000);
    CHECK_SILENT();
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 1);
    CHECK(NEXT(1, EVFILT_TIMER).flags & EV_ONESHOT);
    REFUSED(ENOENT, 1, EVFILT_TIMER, EV_DELETE);
}

KQ_CASE(a_bad_change_leaves_the_timer_running) {
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 5);
    REFUSED(EINVAL, 1, EVFILT_TIMER, EV_ADD, 0, -1);
    REFUSED(EINVAL, 1, EVFILT_TIMER, EV_ADD, NOTE_SECONDS | NOTE_USECONDS, 1);
    NEXT(1, EVFILT_TIMER);
}

KQ_CASE(the_longest_times_do_not_wrap) {
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_SECONDS, INTPTR_MAX);
    CHANGE(2, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, INTPTR_MAX);
    CHANGE(3, EVFILT_TIMER, EV_ADD, NOTE_SECONDS | NOTE_ABSTIME, INTPTR_MAX);
    CHECK_SILENT();
}

KQ_CASE(many_timers_take_no_descriptors_and_fire_in_order) {
    enum { TIMERS = 20000, STRIDE = 7919 };
    static struct kevent list[TIMERS];
    if (sizeof(intptr_t) == 4) skip_case("the time of day in microseconds does not fit in `data`");
    CHANGE(TIMERS, EVFILT_TIMER, EV_ADD | EV_DISABLE, NOTE_ABSTIME);
    exhaust_descriptors();
    int64_t start = clock_ns(CLOCK_REALTIME) / 1000 + 20000;
    for (int i = 0; i < TIMERS; i++) {
        int rank = i * STRIDE % TIMERS;
        list[i] = KEVENT(rank, EVFILT_TIMER, EV_ADD, NOTE_ABSTIME | NOTE_USECONDS, start + rank);
    }
    CHECK_EQ(kevent(kq, list, TIMERS, NULL, 0, NULL), 0);
    for (int seen = 0; seen < TIMERS;) {
        int count = kevent(kq, NULL, 0, list, 100, &PATIENTLY);
        CHECK(count > 0);
        for (int i = 0; i < count; i++) CHECK_EQ(list[i].ident, seen++);
    }
}

TEST_MAIN(
    CASE(no_unit_is_early),
    CASE(an_absolute_timer_fires_once_by_the_wall_clock),
    CASE(expiries_are_counted_even_while_disabled),
    CASE(a_period_of_zero_is_one_unit),
    CASE(adding_again_restarts_and_forgets_expiries),
    CASE(a_bad_change_leaves_the_timer_running),
    CASE(the_longest_times_do_not_wrap),
    CASE(many_timers_take_no_descriptors_and_fire_in_order))
