#include "ldlt/kernels.h"

const Kernels *const *KernelsAvailable(void)
{
#if defined(__x86_64__)
  static const Kernels *const all[] = {&kernels_avx512, &kernels_avx2, &kernels_portable, NULL};

  if (__builtin_cpu_supports("avx512f")) return all;
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? all + 1 : all + 2;
#else
  static const Kernels *const all[] = {&kernels_portable, NULL};

  return all;
#endif
}

const Kernels *KernelsGet(void)
{
  return KernelsAvailable()[0];
}
