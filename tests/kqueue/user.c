/* EVFILT_USER. */
#include "support.h"

KQ_CASE(each_operation_combines_the_flags) {
    const unsigned steps[][2] = {
        { NOTE_FFCOPY | 0x0f, 0x0f },
        { NOTE_FFOR | 0xf00000, 0xf0000f },
        { NOTE_FFAND | 0x30003c, 0x30000c },
        { NOTE_FFNOP | 0xff, 0x30000c },
        { NOTE_FFCOPY | NOTE_FFLAGSMASK, NOTE_FFLAGSMASK },
        { NOTE_FFCOPY, 0 },
    };
    CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        CHANGE(1, EVFILT_USER, 0, steps[i][0]);
        CHECK_EQ(pending(kq), 0);
        CHANGE(1, EVFILT_USER, 0, NOTE_TRIGGER);
        CHECK_EQ(NEXT(1, EVFILT_USER).fflags, steps[i][1]);
    }
}

KQ_CASE(triggers_merge_and_the_last_data_wins) {
    CHANGE(UINTPTR_MAX, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER | NOTE_FFOR | 1, 10);
    CHANGE(UINTPTR_MAX, EVFILT_USER, 0, NOTE_TRIGGER | NOTE_FFOR | 2, -20, &kq);
    struct kevent event = NEXT(UINTPTR_MAX, EVFILT_USER);
    CHECK(event.fflags == 3 && event.data == -20 && event.udata == &kq);
    CHECK_SILENT();
}

KQ_CASE(a_trigger_needs_its_knote_and_leaves_no_trace_without_one) {
    REFUSED(ENOENT, 1, EVFILT_USER, 0, NOTE_TRIGGER);
    CHECK(!is_readable(kq, 0));
}

KQ_CASE(user_events_take_no_descriptors) {
    exhaust_descriptors();
    for (int i = 0; i < 10000; i++) CHANGE(i, EVFILT_USER, EV_ADD);
    CHANGE(9999, EVFILT_USER, 0, NOTE_TRIGGER);
    NEXT(9999, EVFILT_USER);
}

KQ_CASE(the_first_flags_are_taken_as_they_are) {
    const unsigned operations[] = { NOTE_FFNOP, NOTE_FFAND, NOTE_FFOR, NOTE_FFCOPY };
    for (size_t i = 0; i < COUNT_OF(operations); i++) {
        CHANGE(i, EVFILT_USER, EV_ADD | EV_CLEAR, operations[i] | 0x5a);
        CHANGE(i, EVFILT_USER, 0, NOTE_TRIGGER);
        CHECK_EQ(NEXT(i, EVFILT_USER).fflags, 0x5a);
    }
}

KQ_CASE(a_later_clear_takes_a_trigger_back) {
    CHANGE(1, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    for (int i = 0; i < 2; i++) NEXT(1, EVFILT_USER);
    CHANGE(1, EVFILT_USER, EV_CLEAR);
    CHECK(!is_readable(kq, 0));
    CHECK_SILENT();
    CHANGE(1, EVFILT_USER, EV_CLEAR, NOTE_TRIGGER);
    for (int i = 0; i < 2; i++) NEXT(1, EVFILT_USER);
}

KQ_CASE(repeating_the_first_flags_keeps_a_trigger) {
    CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER);
    CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR);
    NEXT(1, EVFILT_USER);
}

TEST_MAIN(
    CASE(each_operation_combines_the_flags),
    CASE(triggers_merge_and_the_last_data_wins),
    CASE(a_trigger_needs_its_knote_and_leaves_no_trace_without_one),
    CASE(user_events_take_no_descriptors),
    CASE(the_first_flags_are_taken_as_they_are),
    CASE(a_later_clear_takes_a_trigger_back),
    CASE(repeating_the_first_flags_keeps_a_trigger))
