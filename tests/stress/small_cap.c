/* The stress program under a small thread cap, where only crowds and the drivers wait.
 *
 *     small_cap [OPERATIONS [SEED]] */
#include "play.h"

static uint64_t operations = 15000, seed = 1;

static void play_under_the_cap(void) {
    is_cap_small = true;
    play(operations, seed, NULL);
}

int main(int argc, char **argv) {
    if (argc > 1) operations = strtoull(argv[1], NULL, 10);
    if (argc > 2) seed = strtoull(argv[2], NULL, 10);
    const char *caps[] = { "1", "2", "3", "8", "24" };
    for (size_t i = 0; i < COUNT_OF(caps); i++, seed += 1 << 20) {
        CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", caps[i], 1));
        pid_t child = fork();
        CHECK_SYS(child);
        if (child == 0) play_under_the_cap();
        int status;
        CHECK_SYS(waitpid(child, &status, 0));
        if (status != 0) FAIL("it failed under a cap of %s", caps[i]);
    }
}
