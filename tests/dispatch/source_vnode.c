/* Sources on files and directories. */
#include "probe.h"
#include <sys/stat.h>

enum {
    GROWN = DISPATCH_VNODE_WRITE | DISPATCH_VNODE_EXTEND,
    EVERYTHING = GROWN | DISPATCH_VNODE_ATTRIB | DISPATCH_VNODE_LINK | DISPATCH_VNODE_RENAME |
                 DISPATCH_VNODE_DELETE | DISPATCH_VNODE_REVOKE,
};

static struct probe probe;
static char directory[] = P_tmpdir "/trainshed-vnode-XXXXXX";

static void remove_directory(void) {
    unlink("file");
    unlink("other");
    rmdir(directory);
}

static int create(const char *name) {
    int fd = open(name, O_CREAT | O_RDWR, 0600);
    CHECK_SYS(fd);
    return fd;
}

static void enter_new_directory(void) {
    CHECK(mkdtemp(directory));
    CHECK_SYS(chdir(directory));
    atexit(remove_directory);
}

static int watch_new_file(uintptr_t mask) {
    enter_new_directory();
    int fd = create("file");
    probe_start(&probe, DISPATCH_SOURCE_TYPE_VNODE, (uintptr_t)fd, mask);
    CHECK_EQ(dispatch_source_get_mask(probe.source), mask);
    return fd;
}

/* Exactly these flags are reported next. */
#define EXPECT(flags) do { \
    WAIT_UNTIL((probe.bits & (flags)) == (flags)); \
    CHECK_STAYS(probe.bits, flags); \
    probe.bits = 0; \
} while (0)

static void each_change_has_its_flag(void) {
    int fd = watch_new_file(EVERYTHING);
    CHECK_EQ(write(fd, "text", 4), 4);
    EXPECT(GROWN);
    CHECK_EQ(pwrite(fd, "n", 1, 0), 1);
    EXPECT(DISPATCH_VNODE_WRITE);
    CHECK_SYS(fchmod(fd, 0400));
    EXPECT(DISPATCH_VNODE_ATTRIB);
    CHECK_SYS(link("file", "other"));
    EXPECT(DISPATCH_VNODE_LINK);
}

static void the_watch_follows_a_rename_and_sees_a_delete_while_the_file_is_open(void) {
    int fd = watch_new_file(GROWN | DISPATCH_VNODE_RENAME | DISPATCH_VNODE_DELETE);
    CHECK_SYS(rename("file", "other"));
    EXPECT(DISPATCH_VNODE_RENAME);
    CHECK_EQ(write(fd, "text", 4), 4);
    EXPECT(GROWN);
    CHECK_SYS(unlink("other"));
    EXPECT(DISPATCH_VNODE_DELETE);
}

static void being_replaced_by_a_rename_is_a_delete(void) {
    watch_new_file(DISPATCH_VNODE_DELETE | DISPATCH_VNODE_RENAME);
    close(create("other"));
    CHECK_SYS(rename("other", "file"));
    EXPECT(DISPATCH_VNODE_DELETE);
}

static void each_source_gets_only_what_its_mask_asks_for(void) {
    static struct probe writes;
    int fd = watch_new_file(DISPATCH_VNODE_RENAME);
    probe_start(&writes, DISPATCH_SOURCE_TYPE_VNODE, (uintptr_t)fd, DISPATCH_VNODE_WRITE);
    CHECK_EQ(write(fd, "text", 4), 4);
    WAIT_FOR(writes.events, 1);
    CHECK_STAYS(probe.events, 0);
    probe_stop(&writes);
    CHECK_EQ(writes.bits, DISPATCH_VNODE_WRITE);
    CHECK_SYS(rename("file", "other"));
    EXPECT(DISPATCH_VNODE_RENAME);
}

static void changes_gather_during_a_suspension(void) {
    int fd = watch_new_file(EVERYTHING);
    dispatch_suspend(probe.source);
    CHECK_EQ(write(fd, "text", 4), 4);
    CHECK_SYS(rename("file", "other"));
    CHECK_STAYS(probe.events, 0);
    dispatch_resume(probe.source);
    EXPECT(GROWN | DISPATCH_VNODE_RENAME);
}

static void a_directory_is_written_when_its_entries_change(void) {
    enter_new_directory();
    int fd = open(".", O_RDONLY | O_DIRECTORY);
    CHECK_SYS(fd);
    probe_start(&probe, DISPATCH_SOURCE_TYPE_VNODE, (uintptr_t)fd, DISPATCH_VNODE_WRITE);
    int file = create("file");
    EXPECT(DISPATCH_VNODE_WRITE);
    CHECK_EQ(write(file, "text", 4), 4);
    CHECK_STAYS(probe.bits, 0);
    CHECK_SYS(unlink("file"));
    EXPECT(DISPATCH_VNODE_WRITE);
}

TEST_MAIN(
    CASE(each_change_has_its_flag),
    CASE(the_watch_follows_a_rename_and_sees_a_delete_while_the_file_is_open),
    CASE(being_replaced_by_a_rename_is_a_delete),
    CASE(each_source_gets_only_what_its_mask_asks_for),
    CASE(changes_gather_during_a_suspension),
    CASE(a_directory_is_written_when_its_entries_change))
