/* What depends on the compiler or the processor. Each part has a fallback in plain C. */
#ifndef POLARS_OPTBIN_VECTORISED_H
#define POLARS_OPTBIN_VECTORISED_H

#include <stdlib.h>

/* The return type of a function that is compiled twice: for AVX2, and for any processor.
 * The loader picks one, so a wheel runs everywhere. Neither fuses a multiply with an add, so both
 * round alike. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define VECTORISED __attribute__((target_clones("avx2", "default"))) void
#endif
#endif

#ifndef VECTORISED
#define VECTORISED void
#endif

/* Widen the interval from ends[0] to ends[1] so that it holds the value. NaN changes nothing.
 * Compilers store the two ends one by one, and a single store makes counting a quarter faster. */
#if defined(__SSE2__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include <emmintrin.h>

static inline void widen_floats(double *ends, double value) {
    __m128d both = _mm_set1_pd(value), old = _mm_loadu_pd(ends);
    _mm_storeu_pd(ends, _mm_move_sd(_mm_max_pd(both, old), _mm_min_pd(both, old)));
}
#else
static inline void widen_floats(double *ends, double value) {
    ends[0] = value < ends[0] ? value : ends[0];
    ends[1] = value > ends[1] ? value : ends[1];
}
#endif

#endif
