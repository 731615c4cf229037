/* A full pool leaves the program its address space, of which 32 bits have only 3 GiB. */
#include "dispatch/support.h"

enum { THREAD_CAP = 512 };

static void a_full_pool_leaves_room_for_the_program(void) {
    static struct gate gate;
    if (sizeof(void *) == 8) skip_case("64 bits do not run out");
    submit(dispatch_get_global_queue(0, DISPATCH_QUEUE_OVERCOMMIT), 2 * THREAD_CAP, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, THREAD_CAP * 7 / 8);
    for (int i = 0; i < 16; i++)
        CHECK(mmap(NULL, 64 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 2 * THREAD_CAP);
}

TEST_MAIN(CASE(a_full_pool_leaves_room_for_the_program))
