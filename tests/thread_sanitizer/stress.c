/* The stress program gets no report, though only the library guards its plain data. */
#include "support.h"
#include "stress/play.h"

int main(void) { play(40000, 2000, NULL); }
