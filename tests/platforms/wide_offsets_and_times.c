/* A 64-bit off_t and time_t, as on newer 32-bit distributions. */
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#define _FILE_OFFSET_BITS 64
#define _TIME_BITS 64
#include "widths.h"
