/* EVFILT_VNODE. */
#include "vnode.h"

enum {
    CHANGES = NOTE_DELETE | NOTE_WRITE | NOTE_EXTEND | NOTE_ATTRIB | NOTE_LINK | NOTE_RENAME |
              NOTE_REVOKE | NOTE_TRUNCATE,
    USES = NOTE_OPEN | NOTE_READ | NOTE_CLOSE | NOTE_CLOSE_WRITE,
};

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

/* Makes more events on two new files than an inotify instance holds. */
static void flood(bool files_are_watched) {
    int capacity, noisy[] = { create_file("x"), create_file("y") };
    FILE *setting = fopen("/proc/sys/fs/inotify/max_queued_events", "r");
    CHECK(setting && fscanf(setting, "%d", &capacity) == 1);
    fclose(setting);
    for (int i = 0; files_are_watched && i < 2; i++)
        CHANGE(noisy[i], EVFILT_VNODE, EV_ADD | EV_DISABLE, NOTE_WRITE);
    /* In turn, or the kernel would merge them. */
    for (int i = 0; i <= capacity; i++) put(noisy[i % 2], 1);
}

KQ_CASE(a_change_is_found_after_inotify_has_overflowed) {
    enter_scratch();
    int writer = create_file("a");
    watch("a", CHANGES);
    flood(true);
    CAUSES(write(writer, "x", 1), NOTE_WRITE | NOTE_EXTEND);
}

KQ_CASE(what_is_no_file_or_no_note_is_refused) {
    REFUSED(EINVAL, open_pipe().near, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, open_sockets(SOCK_STREAM).near, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, kqueue(), EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, open(".", O_RDONLY), EVFILT_VNODE, EV_ADD, 0x10000);
}

KQ_CASE(setting_either_time_alone_is_a_change_of_attributes) {
    const struct timespec omit = { 0, UTIME_OMIT }, past = { 1, 0 }, future = { INT32_MAX, 0 };
    enter_scratch();
    int fd = create_file("a");
    put(fd, 1);
    watch("a", CHANGES);
    /* Before Linux 6.13, the change time moves only once in a tick of up to 10 ms. */
    sleep_ms(20);
    CAUSES(futimens(fd, (struct timespec[]){ omit, past }), NOTE_ATTRIB);
    sleep_ms(20);
    CAUSES(futimens(fd, (struct timespec[]){ omit, future }), NOTE_ATTRIB);
    CAUSES(futimens(fd, (struct timespec[]){ future, omit }), NOTE_ATTRIB);
    CAUSES(futimens(fd, (struct timespec[]){ past, omit }), NOTE_ATTRIB);
    CHECK_EQ(read(watched, &(char){ 0 }, 1), 1);
    CHECK_SILENT();
    put(fd, 1);
    CAUSES(futimens(fd, (struct timespec[]){ omit, past }), NOTE_ATTRIB | NOTE_WRITE | NOTE_EXTEND);
    watch(".", CHANGES);
    CAUSES(futimens(watched, (struct timespec[]){ omit, past }), NOTE_ATTRIB);
}

KQ_CASE(a_truncation_is_a_change_of_attributes_to_a_program_for_freebsd) {
    enter_scratch();
    put(create_file("a"), 2);
    watch("a", NOTE_ATTRIB);
    CAUSES(truncate("a", 1), NOTE_ATTRIB);
}

KQ_CASE(a_link_does_not_hide_an_unlink) {
    enter_scratch();
    close(create_file("a (deleted)"));
    watch("a (deleted)", NOTE_DELETE);
    CHECK_SYS(fchmod(watched, 0400));
    CHECK_SILENT();
    CHECK_SYS(link("a (deleted)", "b"));
    CAUSES(unlink("a (deleted)"), NOTE_DELETE);
}

KQ_CASE(a_closed_knote_does_not_take_a_shared_watch_with_it) {
    enter_scratch();
    CHECK_SYS(mkdir("dir", 0700));
    watch("dir", NOTE_DELETE);
    int parent = open(".", O_RDONLY);
    CHECK_SYS(rmdir("dir"));
    close(watched);
    CHANGE(watched = parent, EVFILT_VNODE, EV_ADD | EV_CLEAR, NOTE_WRITE);
    CHECK_SILENT();
    CAUSES(mkdir("dir", 0700), NOTE_WRITE);
}

KQ_CASE(a_rename_and_new_attributes_are_found_after_an_overflow) {
    const struct timespec times[] = { { 1, 0 }, { 0, UTIME_OMIT } };
    enter_scratch();
    CHECK_SYS(mkdir("above", 0700));
    close(create_file("above/a"));
    watch("above/a", CHANGES);
    flood(true);
    CHECK_SYS(rename("above", "moved"));
    CHECK_SILENT();
    flood(true);
    CAUSES(rename("moved/a", "a"), NOTE_RENAME);
    /* Lets a coarse clock move on. */
    sleep_ms(QUIET_MS);
    flood(true);
    CAUSES(futimens(watched, times), NOTE_ATTRIB);
}

KQ_CASE(a_flood_in_a_directory_costs_no_knote_its_notes) {
    enter_scratch();
    close(create_file("a"));
    CHECK_SYS(mkdir("dir", 0700));
    CHANGE(open(".", O_RDONLY), EVFILT_VNODE, EV_ADD | EV_DISABLE, CHANGES);
    watch("a", NOTE_OPEN);
    flood(false);
    CAUSES(open("a", O_RDONLY), NOTE_OPEN);
    watch("dir", NOTE_RENAME | NOTE_DELETE);
    flood(false);
    CAUSES(rename("dir", "moved"), NOTE_RENAME);
    flood(false);
    CAUSES(rmdir("moved"), NOTE_DELETE);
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
    CASE(what_is_no_file_or_no_note_is_refused),
    CASE(setting_either_time_alone_is_a_change_of_attributes),
    CASE(a_truncation_is_a_change_of_attributes_to_a_program_for_freebsd),
    CASE(a_link_does_not_hide_an_unlink),
    CASE(a_closed_knote_does_not_take_a_shared_watch_with_it),
    CASE(a_rename_and_new_attributes_are_found_after_an_overflow),
    CASE(a_flood_in_a_directory_costs_no_knote_its_notes))
