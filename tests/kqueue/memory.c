/* What a queue allocates, and what it does without memory. These need the C library's malloc. */
#include "support.h"
#include <malloc.h>

static size_t allocated(void) {
#ifdef __GLIBC__
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
#else
    skip_case("only glibc says how much of the heap is in use");
#endif
}

static void memory_follows_the_knotes(void) {
    enum { BURST = 100000, LITTLE = 1 << 20 };
    struct rlimit limit;
    CHECK_SYS(getrlimit(RLIMIT_NOFILE, &limit));
    limit.rlim_cur = limit.rlim_max;
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &limit));
    int high = (limit.rlim_max < BURST ? (int)limit.rlim_max : BURST) - 1;
    size_t before = allocated();
    CHECK_SYS(kq = kqueue());
    CHANGE(dup2(open_readable(), high), EVFILT_READ, EV_ADD);
    CHECK(allocated() < before + LITTLE / 64);
    for (int i = 0; i < BURST; i++) CHANGE(i, EVFILT_TIMER, EV_ADD, NOTE_SECONDS, 1000);
    for (int i = 0; i < BURST; i++) CHANGE(i, EVFILT_TIMER, EV_DELETE);
    CHECK(allocated() < before + 2 * LITTLE);
}

KQ_CASE(there_is_no_memory) {
    long pages;
    FILE *statm = fopen("/proc/self/statm", "r");
    CHECK(statm && fscanf(statm, "%ld", &pages) == 1);
    rlim_t limit = (rlim_t)pages * (rlim_t)getpagesize() + (8 << 20);
    CHECK_SYS(setrlimit(RLIMIT_AS, &((struct rlimit){ limit, limit })));
    int added = 0, error;
    while (!(error = error_of(kq, KEVENT(added, EVFILT_USER, EV_ADD, NOTE_TRIGGER))))
        CHECK(++added < 1000000);
    CHECK_EQ(error, ENOMEM);
    CHECK_EQ(pending(kq), 64);
    while (added--) CHANGE(added, EVFILT_USER, EV_DELETE);
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 1);
    NEXT(1, EVFILT_TIMER);
    _exit(0);
}

TEST_MAIN(
    CASE(memory_follows_the_knotes),
    CASE(there_is_no_memory))
