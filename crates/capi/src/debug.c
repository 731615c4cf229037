/* Stable Rust cannot define a variadic function. See debug.rs. */
#include <stdarg.h>

void dispatch_debugv(void *object, const char *message, va_list args);

__attribute__((visibility("hidden")))
void trainshed_debug(void *object, const char *message, ...) {
    va_list args;
    va_start(args, message);
    dispatch_debugv(object, message, args);
    va_end(args);
}
