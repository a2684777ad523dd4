/* Block incomplete LDL^T on a given pattern, row by row. Part of template.h. */

#define RATIO_IN_DOUBT 0.25 /* a pivot that is not too small, but whose factors should be tried */

/* Block k of Z, scaled and rounded. */
INLINE void FormBlock(int size, PetscBool pairs, const NodeMatrix *A, const FactorJob *job, PetscInt k, float block[])
{
  const PetscReal alpha = PetscRealPartComplex(job->sigma), omega = PetscImaginaryPartComplex(job->sigma);

  for (int c = 0; c < size; ++c)
    for (int r = 0; r < size; ++r) {
      const size_t    e    = (size_t)k * (size_t)(size * size) + (size_t)(r * size + c);
      const PetscReal V    = job->scale * PartEntry(A, size, PART_V, k, r, c);
      const float     real = (float)(job->scale * A->value[PART_K][e] + alpha * V), imaginary = (float)(omega * V);
      float          *column = block + (pairs ? 4 : 2) * size * c + 2 * r;

      column[0] = pairs ? imaginary : real;
      column[1] = pairs ? real : imaginary;
      if (!pairs) continue;
      column[2 * size]     = (float)(job->scale * A->value[A->transposed][e] + alpha * V);
      column[2 * size + 1] = (float)(-job->control_weight * job->scale * PartEntry(A, size, ControlPart(A), k, r, c));
    }
}

/* sums[c] += column c of left times right^T, for each column. */
INLINE void AddProduct(Sum sums[], int size, PetscBool pairs, const float left[], const float right[])
{
  for (int c = 0; c < (pairs ? 2 * size : size); ++c) {
    Sum sum = sums[c]; /* which can stay in registers */

    if (pairs) AddStrided(&sum, size, pairs, left, right + c, 2 * size, 4 * size);
    else AddStrided(&sum, size, pairs, left, right + 2 * c, 1, 2 * size);
    for (int v = 0; 8 * v < 2 * size; ++v) {
      sums[c].first[v]  = sum.first[v];
      sums[c].second[v] = sum.second[v];
    }
  }
}

INLINE void ClearSums(Sum sums[], int size, PetscBool pairs)
{
  for (int c = 0; c < (pairs ? 2 * size : size); ++c) sums[c] = (Sum){0};
}

/* block = from - sums; or the sums themselves if `from` is NULL. */
INLINE void StoreSums(const float from[], const Sum sums[], int size, PetscBool pairs, float block[])
{
  for (int c = 0; c < (pairs ? 2 * size : size); ++c) {
    NodeVector column;

    if (from) Subtract(from + 2 * size * c, &sums[c], size, pairs, &column);
    else Total(&sums[c], size, pairs, &column);
    Store(&column, size, block + 2 * size * c);
  }
}

/* An unknown's 2x2 entry, by columns. A complex number is [a -b; b a]. */
typedef struct {
  double a, b, c, d;
} Entry;

INLINE Entry GetEntry(int size, PetscBool pairs, const float block[], int r, int c)
{
  const float *column = block + (pairs ? 4 : 2) * size * c + 2 * r;

  return pairs ? (Entry){column[0], column[1], column[2 * size], column[2 * size + 1]}
               : (Entry){column[0], column[1], -column[1], column[0]};
}

INLINE void SetEntry(int size, PetscBool pairs, Entry e, int r, int c, float block[])
{
  float *column = block + (pairs ? 4 : 2) * size * c + 2 * r;

  column[0] = (float)e.a;
  column[1] = (float)e.b;
  if (!pairs) return;
  column[2 * size]     = (float)e.c;
  column[2 * size + 1] = (float)e.d;
}

INLINE Entry EntryProduct(Entry x, Entry y)
{
  return (Entry){x.a * y.a + x.c * y.b, x.b * y.a + x.d * y.b, x.a * y.c + x.c * y.d, x.b * y.c + x.d * y.d};
}

/* A heavy observation of low rank, as at a point, rightly cancels out of all pivots but the first. A 2x2 pivot is then
   judged by how much of K's entry its determinant keeps. */
INLINE double PivotRatio(PetscBool pairs, Entry diagonal, double along, double determinant)
{
  if (!(along > 0.0)) return 0.0;
  if (!pairs || !(determinant < 0.0 && diagonal.b > 0.0)) return along;
  return PetscMax(along, PetscMin(sqrt(-determinant) / diagonal.b, RATIO_IN_DOUBT));
}

INLINE double EntryDot(Entry x, Entry y)
{
  return x.a * y.a + x.b * y.b + x.c * y.c + x.d * y.d;
}

/* Lowers `*least` to the pivot's component along its diagonal entry z, relative to that. An unknown that nothing
 * touches, as a coarse level may have, gets the pivot 1. */
INLINE Entry InvertEntry(PetscBool pairs, Entry z, Entry p, double *least)
{
  const double square = EntryDot(z, z), along = EntryDot(z, p), determinant = p.a * p.d - p.b * p.c,
               over = 1.0 / determinant;

  if (!(along >= *least * square)) *least = PetscMin(*least, PivotRatio(pairs, z, along / square, determinant));
  return determinant != 0.0 ? (Entry){p.d * over, -p.b * over, -p.c * over, p.a * over} : (Entry){1, 0, 0, 1};
}

/* Gauss-Jordan on the unknowns' entries in their order, since every leading block is a well-posed problem. Returns the
 * least of their ratios. */
INLINE double InvertPivot(int size, PetscBool pairs, const float diagonal[], const float pivot[], float inverse[])
{
  Entry  M[MOST_SIZE][MOST_SIZE];
  double least = 1.0;

#pragma GCC unroll 1
  for (int r = 0; r < size; ++r)
    for (int c = 0; c < size; ++c) M[r][c] = GetEntry(size, pairs, pivot, r, c);
#pragma GCC unroll 1
  for (int k = 0; k < size; ++k) {
    const Entry over = InvertEntry(pairs, GetEntry(size, pairs, diagonal, k, k), M[k][k], &least);

    for (int c = 0; c < size; ++c) M[k][c] = c == k ? over : EntryProduct(over, M[k][c]);
#pragma GCC unroll 1
    for (int r = 0; r < size; ++r) {
      const Entry factor = M[r][k];

      for (int c = 0; c < size && r != k; ++c) {
        const Entry from = c == k ? (Entry){0} : M[r][c], less = EntryProduct(factor, M[k][c]);

        M[r][c] = (Entry){from.a - less.a, from.b - less.b, from.c - less.c, from.d - less.d};
      }
    }
  }
#pragma GCC unroll 1
  for (int r = 0; r < size; ++r)
    for (int c = 0; c < size; ++c) SetEntry(size, pairs, M[r][c], r, c, inverse);
  return least;
}

/* A row of Z. Its blocks below the diagonal come first in A, and those of other ranks' columns last. */
INLINE void FormRow(int size, PetscBool pairs, const NodeMatrix *A, const FactorJob *job, PetscInt i, Smoother *s)
{
  const size_t length = FloatsInBlock(size, pairs);
  PetscInt     k      = A->start[i];

  for (PetscInt to = s->lower.start[i]; to < s->lower.start[i + 1]; ++to, ++k) {
    s->lower.column[to] = (Place)A->column[k];
    FormBlock(size, pairs, A, job, k, s->lower.matrix + length * (size_t)to);
  }
  if (k < A->start[i + 1] && A->column[k] == i) FormBlock(size, pairs, A, job, k, s->diagonal + length * (size_t)i);
  else memset(s->diagonal + length * (size_t)i, 0, length * sizeof(float));
  if (!s->ghost.start) return;
  k = A->start[i + 1] - (s->ghost.start[i + 1] - s->ghost.start[i]);
  for (PetscInt to = s->ghost.start[i]; to < s->ghost.start[i + 1]; ++to, ++k) {
    s->ghost.column[to] = (Place)A->column[k];
    FormBlock(size, pairs, A, job, k, s->ghost.matrix + length * (size_t)to);
  }
}

/* Starts W as the row of Z, on the pattern of factors with fill. */
INLINE void SpreadRow(size_t length, const FactorJob *job, PetscInt i, const Smoother *s)
{
  const PetscInt begin = s->factor.start[i];

  memset(job->row + length, 0, length * (size_t)(s->factor.start[i + 1] - begin) * sizeof(float));
  for (PetscInt k = s->lower.start[i]; k < s->lower.start[i + 1]; ++k) {
    const PetscInt place = job->slot[s->lower.column[k]] - begin + 1;

    if (place > 0)
      memcpy(job->row + length * (size_t)place, s->lower.matrix + length * (size_t)k, length * sizeof(float));
  }
}

/* With W = L D: W_ij = Z_ij - sum over m < j of W_im L_jm^T, where both are in the pattern; and L_ij = W_ij D_j^-1. */
INLINE void EliminateBlock(int size, PetscBool pairs, const FactorJob *job, PetscInt begin, PetscInt k, Smoother *s)
{
  const size_t   length = FloatsInBlock(size, pairs);
  const PetscInt j      = s->factor.column[k];
  float         *W = job->row + length * (size_t)(k - begin + 1), *L = s->factor.matrix + length * (size_t)k;
  Sum            sums[2 * MOST_SIZE];

  ClearSums(sums, size, pairs);
  for (PetscInt m = s->factor.start[j], end = s->factor.start[j + 1]; m < end; ++m) {
    const PetscInt place = PetscMax(job->slot[s->factor.column[m]] - begin + 1, 0);

    if (place) AddProduct(sums, size, pairs, job->row + length * (size_t)place, s->factor.matrix + length * (size_t)m);
  }
  StoreSums(s->fill ? W : s->lower.matrix + length * (size_t)k, sums, size, pairs, W);
  ClearSums(sums, size, pairs);
  AddProduct(sums, size, pairs, W, s->pivot_inverse + length * (size_t)j);
  StoreSums(NULL, sums, size, pairs, L);
}

INLINE PetscReal FactorOfSize(int size, PetscBool pairs, const NodeMatrix *matrix, const FactorJob *given,
                              Smoother *smoother)
{
  const size_t     length = FloatsInBlock(size, pairs);
  const NodeMatrix A      = *matrix;
  const FactorJob  job    = *given;
  Smoother         s      = *smoother;
  double           least  = 1.0;

  memset(job.slot, -1, (size_t)s.rows * sizeof(PetscInt));
  for (PetscInt i = 0; i < s.rows; ++i) {
    const PetscInt begin = s.factor.start[i], end = s.factor.start[i + 1];
    const float   *diagonal = s.diagonal + length * (size_t)i;
    float          pivot[4 * MOST_SIZE * MOST_SIZE];
    Sum            sums[2 * MOST_SIZE];
    double         ratio;

    FormRow(size, pairs, &A, &job, i, &s);
    for (PetscInt k = begin; k < end; ++k) job.slot[s.factor.column[k]] = k;
    if (s.fill) SpreadRow(length, &job, i, &s);
    for (PetscInt k = begin; k < end; ++k) EliminateBlock(size, pairs, &job, begin, k, &s);
    ClearSums(sums, size, pairs);
    for (PetscInt k = begin; k < end; ++k)
      AddProduct(sums, size, pairs, job.row + length * (size_t)(k - begin + 1), s.factor.matrix + length * (size_t)k);
    StoreSums(diagonal, sums, size, pairs, pivot);

    for (size_t n = 0; n < length; ++n) pivot[n] += (float)job.boost * diagonal[n];
    ratio = InvertPivot(size, pairs, diagonal, pivot, s.pivot_inverse + length * (size_t)i);
    least = PetscMin(least, ratio);
  }
  return least;
}
