/* dispatch_data, in its function forms. */
#include "support.h"

static dispatch_data_t text(const char *bytes) {
    return dispatch_data_create_f(bytes, strlen(bytes), NULL, DISPATCH_DATA_DESTRUCTOR_NONE);
}

/* Takes over both references. */
static dispatch_data_t join(dispatch_data_t first, dispatch_data_t second) {
    dispatch_data_t both = dispatch_data_create_concat(first, second);
    dispatch_release(first);
    dispatch_release(second);
    return both;
}

static bool list_region(void *context, dispatch_data_t region, size_t offset, const void *bytes,
                        size_t size) {
    CHECK_EQ(dispatch_data_get_size(region), size);
    char *list = context;
    sprintf(list + strlen(list), "%zu:%.*s ", offset, (int)size, (const char *)bytes);
    return true;
}

/* Releases `data` too. */
#define CHECK_REGIONS(data, expected) do { \
    char list[200] = ""; \
    dispatch_data_t data_ = (data); \
    CHECK(dispatch_data_apply_f(data_, list, list_region)); \
    CHECK_STR(list, expected); \
    dispatch_release(data_); \
} while (0)

static dispatch_data_t three_regions(void) { return join(join(text("abc"), text("de")), text("fgh")); }

static void the_default_destructor_copies(void) {
    char bytes[] = "abc";
    dispatch_data_t data = dispatch_data_create_f(bytes, 3, NULL, DISPATCH_DATA_DESTRUCTOR_DEFAULT);
    bytes[0] = 'x';
    CHECK_REGIONS(data, "0:abc ");
}

/* A leak checker sees whether it is freed. */
static void the_free_destructor_takes_over(void) {
    char *bytes = strdup("abc");
    dispatch_data_t data = dispatch_data_create_f(bytes, 3, NULL, DISPATCH_DATA_DESTRUCTOR_FREE);
    const void *mapped;
    dispatch_release(dispatch_data_create_map(data, &mapped, NULL));
    CHECK_EQ(mapped, bytes);
    dispatch_release(data);
}

static void the_munmap_destructor_unmaps(void) {
    size_t size = sysconf(_SC_PAGESIZE);
    void *page = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    dispatch_data_t data = dispatch_data_create_f(page, size, NULL, DISPATCH_DATA_DESTRUCTOR_MUNMAP);
    unsigned char resident;
    CHECK_SYS(mincore(page, size, &resident));
    dispatch_release(data);
    CHECK(mincore(page, size, &resident) == -1 && errno == ENOMEM);
}

static void a_destructor_runs_on_its_queue_after_the_last_use(void) {
    struct visit kept = { serial("destructors"), 0 }, cut_off = { kept.expected, 0 };
    dispatch_data_t both = join(dispatch_data_create_f(&kept, 4, kept.expected, visit),
                                dispatch_data_create_f(&cut_off, 4, kept.expected, visit));
    dispatch_data_t part = dispatch_data_create_subrange(both, 1, 2);
    dispatch_release(both);
    drain(kept.expected);
    CHECK(kept.runs == 0 && cut_off.runs == 1);
    dispatch_release(part);
    drain(kept.expected);
    CHECK(kept.runs == 1 && cut_off.runs == 1);
    dispatch_release(kept.expected);
}

static void nothing_is_always_the_singleton(void) {
    static atomic_int destroyed;
    dispatch_data_t empty = dispatch_data_empty, data = text("abc");
    CHECK_EQ(dispatch_data_create_f(&destroyed, 0, NULL, count), empty);
    WAIT_FOR(destroyed, 1);
    CHECK_EQ(dispatch_data_create_f(NULL, 5, NULL, DISPATCH_DATA_DESTRUCTOR_DEFAULT), empty);
    CHECK_EQ(dispatch_data_create_concat(empty, empty), empty);
    CHECK_EQ(dispatch_data_create_subrange(data, 1, 0), empty);
    CHECK_EQ(dispatch_data_create_subrange(data, 3, 1), empty);
    CHECK_EQ(dispatch_data_create_subrange(data, SIZE_MAX, SIZE_MAX), empty);
    const void *bytes = "";
    size_t size = 1;
    CHECK_EQ(dispatch_data_create_map(empty, &bytes, &size), empty);
    CHECK(bytes == NULL && size == 0);
    dispatch_retain(empty);
    for (int i = 0; i < 3; i++) CHECK_REGIONS(empty, "");
    CHECK_EQ(dispatch_data_get_size(empty), 0);
    CHECK_EQ(dispatch_data_get_size(NULL), 0);
    CHECK_REGIONS(join(empty, join(data, empty)), "0:abc ");
}

static void subranges_cut_regions(void) {
    dispatch_data_t data = three_regions(), middle = dispatch_data_create_subrange(data, 1, 6);
    CHECK_REGIONS(dispatch_data_create_subrange(data, 3, 2), "0:de ");
    CHECK_REGIONS(dispatch_data_create_subrange(data, 4, SIZE_MAX), "0:e 1:fgh ");
    CHECK_REGIONS(data, "0:abc 3:de 5:fgh ");
    CHECK_REGIONS(dispatch_data_create_subrange(middle, 1, 4), "0:c 1:de 3:f ");
    CHECK_REGIONS(middle, "0:bc 2:de 4:fg ");
}

static void a_map_is_one_region(void) {
    dispatch_data_t data = three_regions();
    const void *bytes;
    size_t size;
    dispatch_data_t map = dispatch_data_create_map(data, &bytes, &size);
    dispatch_release(data);
    CHECK(size == 8 && memcmp(bytes, "abcdefgh", 8) == 0);
    CHECK_REGIONS(map, "0:abcdefgh ");
}

static void regions_are_found_by_location(void) {
    dispatch_data_t data = three_regions();
    const char *regions[] = { "0:abc ", "0:de ", "0:fgh ", "" };
    const size_t starts[] = { 0, 3, 5, 8 };
    for (size_t location = 0, offset; location < 10; location++) {
        int index = (location >= 3) + (location >= 5) + (location >= 8);
        CHECK_REGIONS(dispatch_data_copy_region(data, location, &offset), regions[index]);
        CHECK_EQ(offset, starts[index]);
    }
    dispatch_release(data);
}

static bool keep_the_second(void *kept, dispatch_data_t region, size_t offset,
                            UNUSED const void *bytes, UNUSED size_t size) {
    if (offset == 0) return true;
    dispatch_retain(region);
    *(dispatch_data_t *)kept = region;
    return false;
}

static void an_applier_can_stop_and_keep_a_region(void) {
    dispatch_data_t data = three_regions(), kept;
    CHECK(!dispatch_data_apply_f(data, &kept, keep_the_second));
    dispatch_release(data);
    CHECK_REGIONS(kept, "0:de ");
}

static void long_chains_work(void) {
    enum { PIECES = 50000 };
    dispatch_data_t data = dispatch_data_empty;
    for (int i = 0; i < PIECES; i++) data = join(data, text(i % 2 ? "b" : "a"));
    CHECK_REGIONS(dispatch_data_create_subrange(data, PIECES - 3, 9), "0:b 1:a 2:b ");
    dispatch_release(data);
}

static void sizes_that_cannot_be_give_null(void) {
    dispatch_data_t data = text("a");
    for (dispatch_data_t twice; (twice = dispatch_data_create_concat(data, data)); data = twice)
        dispatch_release(data);
    CHECK_EQ(dispatch_data_get_size(data), SIZE_MAX / 2 + 1);
    const void *bytes = "";
    size_t size = 1;
    CHECK_EQ(dispatch_data_create_map(data, &bytes, &size), NULL);
    CHECK(bytes == NULL && size == 0);
    dispatch_release(data);
    CHECK_EQ(dispatch_data_create_f("", SIZE_MAX, NULL, DISPATCH_DATA_DESTRUCTOR_DEFAULT), NULL);
}

static void data_has_a_finalizer(void) {
    static atomic_int finalized;
    dispatch_data_t data = text("abc");
    count_finalization(data, &finalized);
    CHECK_STAYS(finalized, 0);
    dispatch_release(data);
    WAIT_FOR(finalized, 1);
}

static void measure_a_queue(void) { dispatch_data_get_size((dispatch_data_t)global()); }

static void other_objects_are_refused(void) {
    CHECK_ABORTS(measure_a_queue, "dispatch_data_get_size", "is no data");
}

TEST_MAIN(CASE(the_default_destructor_copies), CASE(the_free_destructor_takes_over),
          CASE(the_munmap_destructor_unmaps),
          CASE(a_destructor_runs_on_its_queue_after_the_last_use),
          CASE(nothing_is_always_the_singleton), CASE(subranges_cut_regions),
          CASE(a_map_is_one_region), CASE(regions_are_found_by_location),
          CASE(an_applier_can_stop_and_keep_a_region), CASE(long_chains_work),
          CASE(sizes_that_cannot_be_give_null), CASE(data_has_a_finalizer),
          CASE(other_objects_are_refused))
