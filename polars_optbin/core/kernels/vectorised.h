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

/* Zeroed memory for a large result. On Linux it asks for huge pages, as NumPy does: touching
 * small ones for the first time takes longer than filling them. */
#ifdef __linux__
#include <stdint.h>
#include <sys/mman.h>
#endif

static inline void *calloc_large(size_t size) {
    char *start = (char *)calloc(size, 1);
#ifdef MADV_HUGEPAGE
    if (start != NULL && size >= (size_t)1 << 22) {
        size_t skipped = 4096 - (uintptr_t)start % 4096;
        madvise(start + skipped, size - skipped, MADV_HUGEPAGE);
    }
#endif
    return start;
}

#endif
