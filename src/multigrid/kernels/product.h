/* The products in double precision. Part of template.h. */

INLINE TwoDoubles Widen(const float pair[])
{
  const Four both = LoadPair(pair);

  return __builtin_convertvector(__builtin_shufflevector(both, both, 0, 1), TwoDoubles);
}

/* a times b, as complex numbers. */
INLINE TwoDoubles Times(TwoDoubles a, TwoDoubles b)
{
  return a[0] * b + a[1] * (TwoDoubles){-b[1], b[0]};
}

INLINE void MultiplyOfKind(int size, PetscBool diagonal_V, const NodeMatrix *matrix, PetscComplex sigma,
                           const float p[], PetscComplex q[], PetscComplex *dot)
{
  const NodeMatrix A      = *matrix;
  const TwoDoubles shift  = {PetscRealPartComplex(sigma), PetscImaginaryPartComplex(sigma)};
  TwoDoubles       with_q = {0};

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    TwoDoubles stiffness[MOST_SIZE], mass[MOST_SIZE];

    for (int f = 0; f < size; ++f) stiffness[f] = mass[f] = (TwoDoubles){0};
    PrefetchAhead(A.column + A.start[i]);
    for (PetscInt k = A.start[i], end = A.start[i + 1]; k < end; ++k) {
      const PetscReal *K = A.value[PART_K] + (size_t)k * (size_t)(size * size),
                      *V = A.value[PART_V] + (size_t)k * (size_t)(diagonal_V ? size : size * size);

      PrefetchAhead(K);
      PrefetchAhead(V);
      for (int c = 0; c < size; ++c) {
        const TwoDoubles x = Widen(p + 2 * ((size_t)size * (size_t)A.column[k] + (size_t)c));

        for (int f = 0; f < size; ++f) stiffness[f] += K[f * size + c] * x;
        for (int f = 0; f < size && !diagonal_V; ++f) mass[f] += V[f * size + c] * x;
        if (diagonal_V) mass[c] += V[c] * x;
      }
    }
    for (int f = 0; f < size; ++f) {
      const size_t     at      = (size_t)size * (size_t)i + (size_t)f;
      const TwoDoubles product = stiffness[f] + Times(shift, mass[f]);

      *(TwoDoubles *)(q + at) = product;
      if (dot) with_q += Times(Widen(p + 2 * at), product);
    }
  }
  if (dot) *dot = __builtin_complex(with_q[0], with_q[1]);
}

INLINE void MultiplyOfSize(int size, const NodeMatrix *A, PetscComplex sigma, const float p[], PetscComplex q[],
                           PetscComplex *dot)
{
  if (IsDiagonal(A, size, PART_V)) MultiplyOfKind(size, PETSC_TRUE, A, sigma, p, q, dot);
  else MultiplyOfKind(size, PETSC_FALSE, A, sigma, p, q, dot);
}

INLINE void MultiplyPairsOfSize(int size, const NodeMatrix *matrix, const Schedule *order, PetscComplex sigma,
                                PetscReal scale, const float p[], float q[])
{
  const NodeMatrix A     = *matrix;
  const TwoDoubles shift = {PetscRealPartComplex(sigma), PetscImaginaryPartComplex(sigma)};

  memset(q, 0, 2 * (size_t)size * (size_t)order->halo.owned * sizeof(float));
  for (PetscInt i = 0; i < A.halo.owned; ++i)
    for (int f = 0; f < size; ++f) {
      float     *to        = q + 2 * ((size_t)size * (size_t)order->place[i] + (size_t)f);
      TwoDoubles stiffness = {0}, mass = {0}, product;

      PrefetchAhead(A.column + A.start[i]);
      for (int part = 0; size == 1 && part < A.parts; ++part) PrefetchAhead(A.value[part] + A.start[i]);
      for (PetscInt k = A.start[i], end = A.start[i + 1]; k < end; ++k)
        for (int c = 0; c < size; ++c) {
          const TwoDoubles x = Widen(p + 2 * ((size_t)size * (size_t)order->place[A.column[k]] + (size_t)c));
          const size_t     e = (size_t)k * (size_t)(size * size) + (size_t)(f * size + c);

          stiffness += (TwoDoubles){A.value[PART_K][e], A.value[A.transposed][e]} * x;
          mass += PartEntry(&A, size, PART_V, k, f, c) * x;
        }
      product = scale * (stiffness + Times(shift, mass));
      to[0]   = (float)product[1];
      to[1]   = (float)product[0];
    }
}
