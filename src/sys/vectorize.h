/* Hints that let the compiler use the vector units and the prefetcher in plain C loops. */
#ifndef SCHURC_VECTORIZE_H
#define SCHURC_VECTORIZE_H

#include "compat.h"

/* Compiles a function for AVX and FMA too, and lets the loader pick. The sanitizers start after the loader would. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
  #define ALSO_FOR_AVX __attribute__((target_clones("fma", "default")))
#else
  #define ALSO_FOR_AVX
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* Asks for memory that a loop will stream through shortly. The processor's own prefetcher stops at each page's end. */
ALWAYS_INLINE void PrefetchAhead(const void *address)
{
  __builtin_prefetch((const char *)address + 2048);
}

/* The same for a loop that runs backward. */
ALWAYS_INLINE void PrefetchBehind(const void *address)
{
  __builtin_prefetch((const char *)address - 2048);
}

#endif
