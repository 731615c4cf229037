/* The start of an alias library. `cargo xtask install` adds a line for each exported symbol. */
#define _GNU_SOURCE
#include <dlfcn.h>

/* The real library searches for a Blocks runtime that comes after it in the loader's order, and
 * meets our placeholders first. It knows one by this address, and calls it to search on from here. */
void *trainshed_look_past(const char *name) {
    void *next = dlsym(RTLD_NEXT, name);
    if (next && next == dlsym(RTLD_NEXT, "trainshed_look_past"))
        return ((void *(*)(const char *))next)(name);
    return next;
}

#define FUNCTION(name) void *name(const char *) __attribute__((alias("trainshed_look_past")));
#define VARIABLE(name, size) char name[size] __attribute__((aligned(16)));

