/* Starts as libdispatch does: its constructor calls libdispatch_init through the loader. */
#include <stdio.h>

void libdispatch_init(void) { puts("other libdispatch"); }

__attribute__((constructor)) static void at_load(void) { libdispatch_init(); }
