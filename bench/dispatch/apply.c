/* Parallel loops. Each counts its visits to every index. */
#include "common.h"

enum { ROW = 256 };

static size_t width;

static void visit(void *visits, size_t index) {
    ((uint32_t *)visits)[index]++;
}

/* The time for one loop that covers `indices`, `stride` of them to an iteration. */
static double time_loop(long indices, long stride, uint32_t rounds, void (*body)(void *, size_t)) {
    uint32_t *visits = allocate(indices, sizeof *visits);
    width = indices / stride;
    dispatch_apply_f(width, global_queue(), visits, body); /* takes the page faults */
    double start = now_ns();
    for (uint32_t round = 0; round < rounds; round++)
        dispatch_apply_f(width, global_queue(), visits, body);
    double elapsed = now_ns() - start;
    for (long i = 0; i < indices; i++)
        CHECK(visits[i] == rounds + 1);
    return elapsed / rounds;
}

WORKLOAD(apply_wide, "ns/index") {
    return time_loop(scaled(1000000), 1, 20, visit) / scaled(1000000);
}

WORKLOAD(apply_short, "ns/call") {
    return time_loop(64, 1, scaled(100000), visit);
}

static void visit_slowly(void *visits, size_t index) {
    compute(50000);
    visit(visits, index);
}

/* Few iterations, so the helpers have to come quickly to be of any use. */
WORKLOAD(apply_heavy, "us/call") {
    return time_loop(8, 1, scaled(500), visit_slowly) / 1e3;
}

/* Nearly all the work is in the first twentieth of the range. */
static void visit_unevenly(void *visits, size_t index) {
    compute(index < width / 20 ? 100000 : 100);
    visit(visits, index);
}

WORKLOAD(apply_uneven, "ns/index") {
    return time_loop(scaled(2000), 1, 20, visit_unevenly) / scaled(2000);
}

static void visit_row(void *visits, size_t row) {
    dispatch_apply_f(ROW, global_queue(), (uint32_t *)visits + row * ROW, visit);
}

WORKLOAD(apply_nested, "ns/index") {
    long indices = scaled(1000) * ROW;
    return time_loop(indices, ROW, 20, visit_row) / indices;
}
