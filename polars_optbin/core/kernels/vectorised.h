/* The return type of a function that is compiled twice: for AVX2, and for any processor.
 * The loader picks one, so a wheel runs everywhere. Neither fuses a multiply with an add, so both
 * round alike. */
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define VECTORISED __attribute__((target_clones("avx2", "default"))) void
#endif
#endif

#ifndef VECTORISED
#define VECTORISED void
#endif
