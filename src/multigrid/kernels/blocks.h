/* Sums of blocks times short vectors, in vector registers. Part of template.h.

   `size` and `pairs` are constants wherever these are inlined. A column is loaded with whatever follows it, and the
   lanes past its end are never stored. */
#include "sys/vectorize.h"

#define INLINE ALWAYS_INLINE TARGET

typedef float  Eight __attribute__((vector_size(32), aligned(4), may_alias));
typedef float  Four __attribute__((vector_size(16), aligned(4), may_alias));
typedef double TwoDoubles __attribute__((vector_size(16), aligned(4), may_alias));

/* The columns times the first, and times the second, of the two numbers of each unknown. */
typedef struct {
  Eight first[2], second[2];
} Sum;

/* The two numbers of each unknown of a node. */
typedef union {
  Eight lanes[2];
  float number[16];
} NodeVector;

INLINE double LoadBits(const float pair[])
{
  double bits;

  memcpy(&bits, pair, sizeof(bits));
  return bits;
}

/* In the first two lanes. */
INLINE Four LoadPair(const float pair[])
{
  return (Four)(TwoDoubles){LoadBits(pair), 0.0};
}

/* sum += block times x, where x has its two numbers `gap` apart, and its unknowns `stride` apart. */
INLINE void AddStrided(Sum *sum, int size, PetscBool pairs, const float block[], const float x[], int gap, int stride)
{
  for (int c = 0; c < size; ++c)
    for (int v = 0; 8 * v < 2 * size; ++v) {
      const float *column = block + (pairs ? 4 : 2) * size * c + 8 * v;

      sum->first[v] += *(const Eight *)column * x[c * stride];
      sum->second[v] += *(const Eight *)(column + (pairs ? 2 * size : 0)) * x[c * stride + gap];
    }
}

INLINE void AddBlock(Sum *sum, int size, PetscBool pairs, const float block[], const float x[])
{
  AddStrided(sum, size, pairs, block, x, 1, 2);
}

/* For complex entries the second sum is still to be multiplied by i. */
INLINE void Total(const Sum *sum, int size, PetscBool pairs, NodeVector *total)
{
  for (int v = 0; 8 * v < 2 * size; ++v) {
    Eight second = sum->second[v];

    if (!pairs)
      second = __builtin_shufflevector(second, second, 1, 0, 3, 2, 5, 4, 7, 6) * (Eight){-1, 1, -1, 1, -1, 1, -1, 1};
    total->lanes[v] = sum->first[v] + second;
  }
}

/* difference = from - sum. */
INLINE void Subtract(const float from[], const Sum *sum, int size, PetscBool pairs, NodeVector *difference)
{
  Total(sum, size, pairs, difference);
  for (int v = 0; 8 * v < 2 * size; ++v) difference->lanes[v] = *(const Eight *)(from + 8 * v) - difference->lanes[v];
}

INLINE void Store(const NodeVector *from, int size, float to[])
{
  memcpy(to, from->number, 2 * (size_t)size * sizeof(float));
}

/* Asks for a block that a sweep will reach shortly. `direction` is 1 or -1. */
INLINE void PrefetchBlock(int size, PetscBool pairs, const float block[], int direction)
{
  for (size_t b = 0; b < FloatsInBlock(size, pairs) * sizeof(float); b += 64)
    __builtin_prefetch((const char *)block + direction * 3072 + b);
}

/* sum += a row times x. */
INLINE void AddRow(Sum *sum, int size, PetscBool pairs, const BlockRows *rows, PetscInt row, const float x[])
{
  for (PetscInt k = rows->start[row], end = rows->start[row + 1]; k < end; ++k) {
    const float *block = rows->matrix + FloatsInBlock(size, pairs) * (size_t)k;

    PrefetchBlock(size, pairs, block, 1);
    AddBlock(sum, size, pairs, block, x + 2 * (size_t)size * (size_t)rows->column[k]);
  }
}
