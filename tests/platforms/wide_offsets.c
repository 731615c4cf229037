/* A 64-bit off_t alone, as in most 32-bit programs. */
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#define _FILE_OFFSET_BITS 64
#include "widths.h"
