/* Files on overlays and on FUSE, which differ in what they tell. */
#include "vnode.h"
#include <sys/mount.h>

/* Moves into an empty file system that no other process sees. It covers the working directory. */
static void enter_private_mount(void) {
    char here[4096];
    CHECK(getcwd(here, sizeof here));
    if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0)
        skip_case("mounting is not allowed");
    CHECK_SYS(mount("none", here, "tmpfs", 0, NULL));
    CHECK_SYS(chdir(here));
}

static void make_files(void) {
    CHECK_SYS(mkdir("lower", 0700));
    CHECK_SYS(mkdir("lower/dir", 0700));
    CHECK_SYS(mkdir("top", 0700));
    const char *names[] = { "lower/gone", "lower/config", "lower/log" };
    for (size_t i = 0; i < COUNT_OF(names); i++) close(create_file(names[i]));
    CHECK_SYS(link("lower/log", "lower/twin"));
}

static void enter_overlay(void) {
    enter_private_mount();
    make_files();
    CHECK_SYS(mkdir("upper", 0700));
    CHECK_SYS(mkdir("work", 0700));
    if (mount("overlay", "top", "overlay", 0, "lowerdir=lower,upperdir=upper,workdir=work") != 0)
        skip_case("there is no overlayfs");
    CHECK_SYS(chdir("top"));
}

/* The server ends with the test. */
static void enter_fuse(void) {
    struct stat before, now;
    enter_private_mount();
    make_files();
    CHECK_SYS(stat("top", &before));
    pid_t server = fork();
    if (server == 0) {
        CHECK_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
        execlp("bindfs", "bindfs", "-f", "lower", "top", NULL);
        _exit(1);
    }
    bool has_failed = false;
    WAIT_UNTIL((has_failed = waitpid(server, NULL, WNOHANG) == server) ||
               (stat("top", &now) == 0 && now.st_dev != before.st_dev));
    if (has_failed) skip_case("there is no bindfs, or no FUSE");
    CHECK_SYS(chdir("top"));
}

static void check_removals(void) {
    watch("gone", NOTE_DELETE);
    CAUSES(unlink("gone"), NOTE_DELETE);
    close(create_file("new"));
    watch("config", NOTE_DELETE | NOTE_RENAME);
    CAUSES(rename("new", "config"), NOTE_DELETE);
    watch("dir", NOTE_DELETE);
    CHECK_SYS(mkdir("sibling", 0700));
    CHECK_SYS(rmdir("sibling"));
    CHECK_SILENT();
    CAUSES(rmdir("dir"), NOTE_DELETE);
    CHECK_SILENT();
}

static void check_reader_waits_at_the_end(void) {
    int reader = open("log", O_RDONLY);
    for (int clears = 0; clears < 2; clears++) {
        CHANGE(reader, EVFILT_READ, EV_ADD | (clears ? EV_CLEAR : 0));
        for (int round = 0; round < 2; round++) {
            CHECK_SILENT();
            put(create_file("log"), 7);
            CHECK_EQ(NEXT(reader, EVFILT_READ).data, 7);
            take(reader, 7);
        }
        CHANGE(reader, EVFILT_READ, EV_DELETE);
    }
}

KQ_CASE(removals_are_seen_on_an_overlay) {
    enter_overlay();
    check_removals();
}

KQ_CASE(removals_are_seen_on_fuse) {
    enter_fuse();
    check_removals();
}

KQ_CASE(a_reader_waits_at_the_end_of_a_file_on_an_overlay) {
    enter_overlay();
    check_reader_waits_at_the_end();
}

KQ_CASE(a_reader_waits_at_the_end_of_a_file_on_fuse) {
    enter_fuse();
    check_reader_waits_at_the_end();
}

/* The copy of a file with two links gets a new inode number. */
KQ_CASE(a_knote_outlives_the_first_write_to_a_file_of_the_lower_layer) {
    enter_overlay();
    watch("log", NOTE_EXTEND);
    for (int i = 0; i < 2; i++) CAUSES(write(create_file("log"), "x", 1), NOTE_EXTEND);
}

TEST_MAIN(
    CASE(removals_are_seen_on_an_overlay),
    CASE(removals_are_seen_on_fuse),
    CASE(a_reader_waits_at_the_end_of_a_file_on_an_overlay),
    CASE(a_reader_waits_at_the_end_of_a_file_on_fuse),
    CASE(a_knote_outlives_the_first_write_to_a_file_of_the_lower_layer))
