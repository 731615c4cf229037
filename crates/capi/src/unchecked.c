/* ThreadSanitizer checks the memory and descriptors that any code passes to the C library. It
 * cannot see the locks and atomics that guard ours, so it would report races inside this library.
 * The linker sends our calls of the functions that build.rs lists through these wrappers, which
 * turn the checks off for the length of the call. Without the sanitizer each is a jump. */

__attribute__((weak)) void __tsan_acquire(void *key);
__attribute__((weak)) void AnnotateIgnoreWritesBegin(const char *file, int line);
__attribute__((weak)) void AnnotateIgnoreWritesEnd(const char *file, int line);

/* No listed function takes more than six words, and all of them are integers or pointers. */
#define WORDS long a, long b, long c, long d, long e, long f
typedef long function(WORDS);

static void end_ignoring(function **unused) {
    (void)unused;
    AnnotateIgnoreWritesEnd(0, 0);
}

#define WRAP(name) \
    function __real_##name; \
    __attribute__((cold, noinline)) static long unchecked_##name(WORDS) { \
        /* A cleanup also runs when the thread is cancelled inside the call. */ \
        __attribute__((cleanup(end_ignoring))) function *real = __real_##name; \
        AnnotateIgnoreWritesBegin(0, 0); \
        return real(a, b, c, d, e, f); \
    } \
    __attribute__((visibility("hidden"))) long __wrap_##name(WORDS) { \
        if (__tsan_acquire) return unchecked_##name(a, b, c, d, e, f); \
        return __real_##name(a, b, c, d, e, f); \
    }

WRAPPERS
