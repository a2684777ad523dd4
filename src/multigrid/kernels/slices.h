/* Arithmetic on the WIDTH rows of a slice that fit in a vector register. Part of template.h. */

#if WIDTH == 2
  #define EACH_ROW(f) f(0), f(1)
#else
  #define EACH_ROW(f) f(0), f(1), f(2), f(3)
#endif

#define FIRST_TWICE(r)  2 * (r), 2 * (r)
#define SECOND_TWICE(r) 2 * (r) + 1, 2 * (r) + 1
#define SWAPPED(r)      2 * (r) + 1, 2 * (r)
#define TWICE(r)        r, r
#define MINUS_PLUS(r)   -1.0F, 1.0F
#define GATHERED(r)     LoadBits(x + 2 * (size_t)(uint32_t)column[r])

/* Two numbers for each row; the same as one item; and one number for each. */
typedef float  Twos __attribute__((vector_size(8 * WIDTH), aligned(4), may_alias));
typedef double TwosAsBits __attribute__((vector_size(8 * WIDTH), aligned(4), may_alias));
typedef float  Ones __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));

/* For each row an entry [a c; b d], as (a, d) and (b, c); or a complex one, in `same` alone. */
typedef struct {
  Twos same, cross;
} Entries;

INLINE Twos Swap(Twos x)
{
  return __builtin_shufflevector(x, x, EACH_ROW(SWAPPED));
}

INLINE Twos Gather(const float x[], const Place column[])
{
  return (Twos)(TwosAsBits){EACH_ROW(GATHERED)};
}

/* One row after another, since several may have the same column. */
INLINE void SubtractScattered(Twos amount, const Place column[], float x[])
{
  const TwosAsBits bits = (TwosAsBits)amount;

  for (int r = 0; r < WIDTH; r += 2) {
    const Four two = (Four)(TwoDoubles){bits[r], bits[r + 1]};

    SubtractPair(two, x + 2 * (size_t)(uint32_t)column[r]);
    SubtractPair(__builtin_shufflevector(two, two, 2, 3, 2, 3), x + 2 * (size_t)(uint32_t)column[r + 1]);
  }
}

INLINE Entries LoadEntries(PetscBool pairs, const float from[])
{
  return (Entries){*(const Twos *)from, *(const Twos *)(from + (pairs ? CROSS : 0))};
}

INLINE void StoreEntries(PetscBool pairs, Entries e, float to[])
{
  *(Twos *)to = e.same;
  if (pairs) *(Twos *)(to + CROSS) = e.cross;
}

/* A complex entry as a 2x2 one, but for the sign of its c, which Cross() supplies. */
INLINE Entries Unfold(PetscBool pairs, Entries e)
{
  return pairs ? e
               : (Entries){__builtin_shufflevector(e.same, e.same, EACH_ROW(FIRST_TWICE)),
                           __builtin_shufflevector(e.same, e.same, EACH_ROW(SECOND_TWICE))};
}

INLINE Twos Cross(PetscBool pairs, Twos x)
{
  if (pairs) return Swap(x);
  return Swap(x) * (Twos){EACH_ROW(MINUS_PLUS)};
}

/* Products with vectors are summed in two parts, which Join() puts together. */
INLINE void AddTimes(PetscBool pairs, Entries e, Twos x, Entries *sum)
{
  e = Unfold(pairs, e);
  sum->same += e.same * x;
  sum->cross += e.cross * x;
}

INLINE Twos Join(PetscBool pairs, Entries sum)
{
  return sum.same + Cross(pairs, sum.cross);
}

INLINE Twos TransposedTimes(PetscBool pairs, Entries e, Twos x)
{
  e = Unfold(pairs, e);
  return e.same * x + e.cross * Cross(pairs, x);
}

/* sum += left times right^T. */
INLINE void AddEntryProduct(PetscBool pairs, Entries left, Entries right, Entries *sum)
{
  if (!pairs) sum->same += TransposedTimes(pairs, left, right.same);
  else {
    sum->same += left.same * right.same + Swap(left.cross * right.cross);
    sum->cross += left.cross * right.same + Swap(left.same * right.cross);
  }
}

/* Asks for the entries that a sweep will reach shortly. `direction` is 1 or -1. */
INLINE void PrefetchEntries(PetscBool pairs, const Place column[], const float values[], size_t e, int direction)
{
  __builtin_prefetch((const char *)(column + e) + direction * 1024);
  __builtin_prefetch((const char *)(values + EntryOffset(pairs, e)) + direction * 2048);
}

/* sum += the rows from a place on, times x. */
INLINE void AddRows(PetscBool pairs, const BlockRows *rows, size_t place, const float x[], Entries *sum)
{
  for (size_t e = FirstEntry(rows, place), end = EndOfSlice(rows, place); e < end; e += SLICE) {
    PrefetchEntries(pairs, rows->column, rows->matrix, e, 1);
    AddTimes(pairs, LoadEntries(pairs, rows->matrix + EntryOffset(pairs, e)), Gather(x, rows->column + e), sum);
  }
}
