/* The C library's own widths, which on 32-bit glibc are 32 bits for both off_t and time_t. */
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#include "widths.h"
