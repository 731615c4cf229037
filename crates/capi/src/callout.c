/* The frames through which the library calls the program's code.
 *
 * A C++ exception is thrown in two steps: the unwinder searches the stack for a handler, and only
 * then unwinds it. These frames make the search fail. The C++ runtime then calls std::terminate with
 * the exception current and the thrower still on the stack, as for any uncaught exception. */

#include <stddef.h>

#ifdef __arm__
/* ARM's own unwinder has a directive for this. */
#define STOP_EXCEPTIONS() __asm__ volatile(".cantunwind")
#else
#include <unwind.h>

__attribute__((used)) static _Unwind_Reason_Code fail_the_search(int version, _Unwind_Action step) {
    (void)version;
    return step & _UA_SEARCH_PHASE ? _URC_FATAL_PHASE1_ERROR : _URC_CONTINUE_UNWIND;
}

/* This names the function that the unwinder asks about the frame; 0x1b is a relative address. */
#define STOP_EXCEPTIONS() __asm__ volatile(".cfi_personality 0x1b, fail_the_search")
#endif

/* STOP_EXCEPTIONS comes last, so that the call is not a tail call and the frame stays. */

__attribute__((visibility("hidden"))) void trainshed_call(void *context, void (*function)(void *)) {
    function(context);
    STOP_EXCEPTIONS();
}
