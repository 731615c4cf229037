/* The contents of the clang module Dispatch, which passes CDispatch on. Programs do not include it. */
#include <dispatch/dispatch.h>
