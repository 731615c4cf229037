/* The stress program touches no freed memory, and leaves none behind. */
#include "stress/play.h"

int main(void) { play(100000, 1000, NULL); }
