#include "multigrid/kernels/kernels.h"

#if defined(__x86_64__)
  #include <xmmintrin.h>

  #define FLUSH_AND_MASK 0x9FC0U /* flush to zero, denormals are zero, and every exception masked */

const CycleKernels *const *CycleKernelsAvailable(void)
{
  static const CycleKernels *const all[] = {&cycle_kernels_avx512, &cycle_kernels_avx2, &cycle_kernels_portable, NULL};

  if (__builtin_cpu_supports("avx512vl")) return all;
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? all + 1 : all + 2;
}

unsigned SinglePrecisionBegin(void)
{
  const unsigned saved = _mm_getcsr();

  _mm_setcsr(saved | FLUSH_AND_MASK);
  return saved;
}

void SinglePrecisionEnd(unsigned saved)
{
  _mm_setcsr(saved);
}
#else
const CycleKernels *const *CycleKernelsAvailable(void)
{
  static const CycleKernels *const all[] = {&cycle_kernels_portable, NULL};

  return all;
}

unsigned SinglePrecisionBegin(void)
{
  return 0;
}

void SinglePrecisionEnd(PETSC_UNUSED unsigned saved)
{
}
#endif
