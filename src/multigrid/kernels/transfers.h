/* The transfers between levels. Part of template.h. */

INLINE void RestrictOfSize(int size, int coarse_size, const Prolongator *prolongator, const float r[], float coarse[])
{
  const Prolongator P = *prolongator;

  for (PetscInt i = 0; i < P.rows; ++i) {
    float own[2 * MOST_SIZE];

    for (int n = 0; n < 2 * size; ++n) own[n] = r[2 * (size_t)size * (size_t)i + (size_t)n];
    for (PetscInt k = P.start[i], end = P.start[i + 1]; k < end; ++k) {
      const float *block = P.value + (size_t)k * (size_t)(size * coarse_size);
      float       *to = coarse + 2 * (size_t)coarse_size * (size_t)P.column[k], added[2 * MOST_SIZE] = {0};

      for (int f = 0; f < size; ++f)
        for (int n = 0; n < 2 * coarse_size; ++n) added[n] += block[f * coarse_size + n / 2] * own[2 * f + n % 2];
      for (int n = 0; n < 2 * coarse_size; ++n) to[n] += added[n];
    }
  }
}

INLINE void ProlongOfSize(int size, int coarse_size, const Prolongator *prolongator, const float coarse[], float x[])
{
  const Prolongator P = *prolongator;

  for (PetscInt i = 0; i < P.rows; ++i) {
    float sum[MOST_SIZE][2 * MOST_SIZE];

    for (int f = 0; f < size; ++f)
      for (int n = 0; n < 2 * coarse_size; ++n) sum[f][n] = 0.0F;
    for (PetscInt k = P.start[i], end = P.start[i + 1]; k < end; ++k) {
      const float *block = P.value + (size_t)k * (size_t)(size * coarse_size);
      const float *from  = coarse + 2 * (size_t)coarse_size * (size_t)P.column[k];

      for (int f = 0; f < size; ++f)
        for (int n = 0; n < 2 * coarse_size; ++n) sum[f][n] += block[f * coarse_size + n / 2] * from[n];
    }
    for (int f = 0; f < size; ++f)
      for (int n = 0; n < 2 * coarse_size; ++n) x[2 * ((size_t)size * (size_t)i + (size_t)f) + n % 2] += sum[f][n];
  }
}
