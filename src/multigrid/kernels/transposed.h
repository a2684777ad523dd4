/* Transposed blocks times short vectors, through which one triangle serves for both. Part of template.h. */

/* A node's numbers, laid out to meet a block's columns, and zero past their end. The real part of a complex product
   takes `first`, and its imaginary part `second`. */
typedef struct {
  NodeVector first, second;
} Multiplier;

INLINE void SetMultiplier(int size, PetscBool pairs, const float x[], Multiplier *m)
{
  typedef int Mask __attribute__((vector_size(32)));
  const float sign = pairs ? 1.0F : -1.0F;

  for (int v = 0; 8 * v < 2 * size; ++v) {
    const Eight own =
        (Eight)((Mask) * (const Eight *)(x + 8 * v) & ((Mask){0, 1, 2, 3, 4, 5, 6, 7} < 2 * size - 8 * v));

    m->first.lanes[v]  = own * (Eight){1, sign, 1, sign, 1, sign, 1, sign};
    m->second.lanes[v] = __builtin_shufflevector(own, own, 1, 0, 3, 2, 5, 4, 7, 6);
  }
}

INLINE void SubtractPair(Four amount, float to[])
{
  const Four left = LoadPair(to) - amount;

  memcpy(to, &left, 2 * sizeof(float));
}

/* The terms of number n of the product. */
INLINE void MultiplyColumn(int size, PetscBool pairs, const float block[], const Multiplier *m, int n, Eight *terms)
{
  const float      *column = block + 2 * size * (pairs ? n : n / 2);
  const NodeVector *x      = pairs || n % 2 == 0 ? &m->first : &m->second;

  *terms = *(const Eight *)column * x->lanes[0];
  if (size > 4) *terms += *(const Eight *)(column + 8) * x->lanes[1];
}

/* a = the sums of adjacent lanes, of a and of b in turn. */
INLINE void Fold(Eight *a, const Eight *b)
{
  *a = __builtin_shufflevector(*a, *b, 0, 2, 8, 10, 4, 6, 12, 14) +
       __builtin_shufflevector(*a, *b, 1, 3, 9, 11, 5, 7, 13, 15);
}

/* Numbers n to n + 3 of the product, or only the first two if the block has no more. */
INLINE Four FourNumbers(int size, PetscBool pairs, const float block[], const Multiplier *m, int n)
{
  Eight terms[4];

  for (int t = 0; t < 4; ++t) MultiplyColumn(size, pairs, block, m, n + t < 2 * size ? n + t : n + t - 2, &terms[t]);
  Fold(&terms[0], &terms[1]);
  Fold(&terms[2], &terms[3]);
  Fold(&terms[0], &terms[2]);
  return __builtin_shufflevector(terms[0], terms[0], 0, 1, 2, 3) +
         __builtin_shufflevector(terms[0], terms[0], 4, 5, 6, 7);
}

/* to -= block^T times the multiplier. */
INLINE void SubtractTransposed(int size, PetscBool pairs, const float block[], const Multiplier *m, float to[])
{
  for (int n = 0; n < 2 * size; n += 4) {
    const Four product = FourNumbers(size, pairs, block, m, n);

    if (n + 4 <= 2 * size) *(Four *)(to + n) -= product;
    else SubtractPair(product, to + n);
  }
}
