/* EVFILT_VNODE. */
#include "support.h"

enum {
    CHANGES = NOTE_DELETE | NOTE_WRITE | NOTE_EXTEND | NOTE_ATTRIB | NOTE_LINK | NOTE_RENAME |
              NOTE_REVOKE | NOTE_TRUNCATE,
    USES = NOTE_OPEN | NOTE_READ | NOTE_CLOSE | NOTE_CLOSE_WRITE,
};

static int watched;

static void watch(const char *name, unsigned notes) {
    CHECK_SYS(watched = open(name, O_RDONLY));
    CHANGE(watched, EVFILT_VNODE, EV_ADD | EV_CLEAR, notes);
}

#define CAUSES(action, notes) do { \
    CHECK_SYS(action); \
    CHECK_EQ(NEXT(watched, EVFILT_VNODE).fflags, notes); \
} while (0)

KQ_CASE(each_change_to_a_file_has_its_notes) {
    enter_scratch();
    close(create_file("a"));
    int writer = open("a", O_WRONLY);
    watch("a", CHANGES);
    CHECK_SILENT();
    CAUSES(pwrite(writer, "abc", 3, 0), NOTE_WRITE | NOTE_EXTEND);
    CAUSES(pwrite(writer, "x", 1, 0), NOTE_WRITE);
    CAUSES(ftruncate(writer, 1), NOTE_WRITE | NOTE_TRUNCATE);
    CAUSES(chmod("a", 0400), NOTE_ATTRIB);
    CAUSES(futimens(writer, NULL), NOTE_ATTRIB);
    CAUSES(link("a", "b"), NOTE_LINK);
    CAUSES(unlink("b"), NOTE_DELETE | NOTE_LINK);
    CAUSES(rename("a", "c"), NOTE_RENAME);
    CAUSES(unlink("c"), NOTE_DELETE | NOTE_LINK);
    CAUSES(pwrite(writer, "x", 1, 0), NOTE_WRITE);
    CHECK_SILENT();
}

KQ_CASE(each_use_of_a_file_has_its_note) {
    enter_scratch();
    put(create_file("a"), 1);
    watch("a", USES);
    int fd;
    CAUSES(fd = open("a", O_RDONLY), NOTE_OPEN);
    CAUSES(read(fd, &(char){ 0 }, 1), NOTE_READ);
    CAUSES(close(fd), NOTE_CLOSE);
    CAUSES(close(open("a", O_WRONLY)), NOTE_OPEN | NOTE_CLOSE_WRITE);
}

KQ_CASE(a_file_that_is_replaced_is_deleted) {
    enter_scratch();
    close(create_file("config"));
    close(create_file("new"));
    watch("config", NOTE_DELETE | NOTE_RENAME);
    CAUSES(rename("new", "config"), NOTE_DELETE);
}

KQ_CASE(each_change_to_a_directory_has_its_notes) {
    enter_scratch();
    CHECK_SYS(mkdir("dir", 0700));
    watch("dir", CHANGES);
    int file;
    CAUSES(file = create_file("dir/a"), NOTE_WRITE);
    put(file, 1);
    CHECK_SYS(fchmod(file, 0400));
    close(create_file("beside"));
    CHECK_SYS(unlink("beside"));
    CHECK_SILENT();
    CAUSES(rename("dir/a", "dir/b"), NOTE_WRITE);
    CAUSES(rename("dir/b", "b"), NOTE_WRITE | NOTE_EXTEND);
    CAUSES(rename("b", "dir/b"), NOTE_WRITE | NOTE_EXTEND);
    CAUSES(unlink("dir/b"), NOTE_WRITE);
    CAUSES(mkdir("dir/sub", 0700), NOTE_WRITE | NOTE_LINK);
    CAUSES(rmdir("dir/sub"), NOTE_WRITE | NOTE_LINK);
    CAUSES(chmod("dir", 0750), NOTE_ATTRIB);
    CHECK_SYS(mkdir("elsewhere", 0700));
    CAUSES(rename("dir", "elsewhere/dir"), NOTE_RENAME);
    CAUSES(rmdir("elsewhere/dir"), NOTE_DELETE);
}

KQ_CASE(notes_gather_and_only_those_asked_for) {
    enter_scratch();
    int writer = create_file("a");
    watch("a", NOTE_ATTRIB | NOTE_RENAME);
    put(writer, 1);
    CHECK_SILENT();
    CHECK_SYS(chmod("a", 0400));
    CAUSES(rename("a", "b"), NOTE_ATTRIB | NOTE_RENAME);
    put(writer, 1);
    CHANGE(watched, EVFILT_VNODE, EV_ADD, NOTE_EXTEND);
    CHECK_SYS(chmod("b", 0600));
    CHECK_SILENT();
    CAUSES(write(writer, "x", 1), NOTE_EXTEND);
}

KQ_CASE(a_new_link_does_not_hide_new_times) {
    const struct timespec times[] = { { 1, 0 }, { 1, 0 } };
    enter_scratch();
    close(create_file("a"));
    watch("a", NOTE_ATTRIB);
    CHECK_SYS(link("a", "b"));
    CAUSES(futimens(watched, times), NOTE_ATTRIB);
    watch(".", NOTE_ATTRIB);
    CHECK_SYS(mkdir("sub", 0700));
    CAUSES(futimens(watched, NULL), NOTE_ATTRIB);
}

KQ_CASE(knotes_on_one_file_are_independent) {
    enter_scratch();
    int writer = create_file("a");
    CHANGE(writer, EVFILT_VNODE, EV_ADD | EV_CLEAR, NOTE_EXTEND);
    watch("a", NOTE_ATTRIB);
    put(writer, 1);
    NEXT(writer, EVFILT_VNODE);
    CHANGE(writer, EVFILT_VNODE, EV_DELETE);
    CAUSES(chmod("a", 0400), NOTE_ATTRIB);
}

KQ_CASE(watching_keeps_the_programs_locks) {
    enter_scratch();
    int fd = create_file("a"), other = open("a", O_RDWR);
    struct flock lock = { .l_type = F_WRLCK };
    CHECK_SYS(fcntl(fd, F_SETLK, &lock));
    CHANGE(fd, EVFILT_VNODE, EV_ADD, CHANGES);
    CHANGE(fd, EVFILT_VNODE, EV_DELETE);
    CHECK_SYS(fcntl(other, F_OFD_GETLK, &lock));
    CHECK_EQ(lock.l_type, F_WRLCK);
}

KQ_CASE(a_change_is_found_after_inotify_has_overflowed) {
    enter_scratch();
    int capacity, noisy[] = { create_file("x"), create_file("y") }, writer = create_file("a");
    FILE *setting = fopen("/proc/sys/fs/inotify/max_queued_events", "r");
    CHECK(setting && fscanf(setting, "%d", &capacity) == 1);
    fclose(setting);
    watch("a", CHANGES);
    for (int i = 0; i < 2; i++) CHANGE(noisy[i], EVFILT_VNODE, EV_ADD | EV_DISABLE, NOTE_WRITE);
    /* In turn, or the kernel would merge them. */
    for (int i = 0; i <= capacity; i++) put(noisy[i % 2], 1);
    CAUSES(write(writer, "x", 1), NOTE_WRITE | NOTE_EXTEND);
}

KQ_CASE(what_is_no_file_or_no_note_is_refused) {
    REFUSED(EINVAL, open_pipe().near, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, open_sockets(SOCK_STREAM).near, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, kqueue(), EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, open(".", O_RDONLY), EVFILT_VNODE, EV_ADD, 0x10000);
}

TEST_MAIN(
    CASE(each_change_to_a_file_has_its_notes),
    CASE(each_use_of_a_file_has_its_note),
    CASE(a_file_that_is_replaced_is_deleted),
    CASE(each_change_to_a_directory_has_its_notes),
    CASE(notes_gather_and_only_those_asked_for),
    CASE(a_new_link_does_not_hide_new_times),
    CASE(knotes_on_one_file_are_independent),
    CASE(watching_keeps_the_programs_locks),
    CASE(a_change_is_found_after_inotify_has_overflowed),
    CASE(what_is_no_file_or_no_note_is_refused))
