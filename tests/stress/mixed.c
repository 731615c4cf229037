/* Random operations from several threads and from inside items, with every promise checked.
 *
 *     mixed [OPERATIONS [SEED]]
 *
 * The work comes in rounds, each with its own seed, queues, length and choice of operations. A
 * round ends only when the library has made every call that it owes, so no later work can cover up
 * a lost wake-up. A failure names its round, and a run with that seed starts with that round. The
 * seed fixes what is drawn, but not how the threads interleave. */
#include "play.h"

static void summarize(void) {
    printf("%ld operations, %ld items, rounds %llu to %llu\n", READ(operations_done),
           READ(items_done), (unsigned long long)plan.first_seed, (unsigned long long)world.seed);
}

static uint64_t number(const char *text) {
    char *end;
    uint64_t value = strtoull(text, &end, 10);
    if (*text < '0' || *text > '9' || *end) FAIL("usage: mixed [OPERATIONS [SEED]]");
    return value;
}

int main(int argc, char **argv) {
    play(argc > 1 ? number(argv[1]) : 300000, argc > 2 ? number(argv[2]) : 1, summarize);
}
