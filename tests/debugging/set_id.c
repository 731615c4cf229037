/* A program that runs with more privilege than its caller ignores the library's variables. */
#include "dispatch/support.h"
#include <dlfcn.h>
#include <sys/auxv.h>

static bool pretends;

/* Only root can start a program whose ids differ, so for other users this stands in for the kernel. */
unsigned long getauxval(unsigned long type) {
    __typeof__(getauxval) *real = dlsym(RTLD_NEXT, "getauxval");
    return type == AT_SECURE && pretends ? 1 : real(type);
}

static void use_the_library(void) {
    atomic_int ran = 0;
    dispatch_async_f(global(), &ran, count);
    WAIT_FOR(ran, 1);
    _exit(0); /* a leak checker cannot look into a set-id process */
}

static char program[PATH_MAX];

static void use_it_with_raised_privileges(void) {
    if (geteuid() == 0 && setresgid(getegid() + 1, getegid(), getegid()) == 0) {
        execl(program, program, "child", (char *)NULL);
        FAIL("execl: %s", strerror(errno));
    }
    pretends = true;
    use_the_library();
}

int main(int argc, UNUSED char **argv) {
    if (argc > 1) {
        CHECK(getauxval(AT_SECURE));
        use_the_library();
    }
    char directory[] = "/tmp/trainshed-XXXXXX", path[64];
    CHECK(realpath("/proc/self/exe", program) && mkdtemp(directory));
    snprintf(path, sizeof path, "%s/trace", directory);
    CHECK_SYS(setenv("TRAINSHED_TRACE", path, 1));
    CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "bad", 1));
    CHECK_SYS(setenv("TRAINSHED_STACK_SIZE", "bad", 1));

    struct outcome privileged = outcome_of(use_it_with_raised_privileges);
    bool privileged_has_traced = unlink(path) == 0;
    struct outcome plain = outcome_of(use_the_library);
    bool plain_has_traced = unlink(path) == 0;
    CHECK_SYS(rmdir(directory));

    CHECK_STR(privileged.errors, "");
    CHECK(privileged.status == 0 && !privileged_has_traced);
    CHECK(plain.status == 0 && plain.lines == 2 && plain_has_traced);
}
