/* Vnode sources for Swift, whose Dispatch module leaves them out on Linux. */
#include <dispatch/dispatch.h>

/* The toolchain's header hides this symbol, so it gets another name here. It is weak, so that the
 * program also links and starts with the toolchain's libdispatch, which lacks it. */
extern const char vnode_source_type __asm__("_dispatch_source_type_vnode") __attribute__((weak));

/* Calls `changed` with DISPATCH_VNODE_* flags until the source is stopped, and then `stopped`.
 * NULL if the library has no vnode sources. */
static inline void *_Nullable vnode_source_start(int fd, uintptr_t mask,
    void (^_Nonnull changed)(uintptr_t flags), void (^_Nonnull stopped)(void)) {
    if (!&vnode_source_type) return NULL;
    dispatch_source_type_t type = (dispatch_source_type_t)&vnode_source_type;
    dispatch_source_t source = dispatch_source_create(type, (uintptr_t)fd, mask, NULL);
    if (!source) return NULL;
    dispatch_source_set_event_handler(source, ^{ changed(dispatch_source_get_data(source)); });
    dispatch_source_set_cancel_handler(source, stopped);
    dispatch_activate(source);
    return source;
}

static inline void vnode_source_stop(void *_Nonnull source) {
    dispatch_source_cancel((dispatch_source_t)source);
    dispatch_release((dispatch_source_t)source);
}
