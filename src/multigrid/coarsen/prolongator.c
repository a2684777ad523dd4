#include "multigrid/coarsen/prolongator.h"
#include "multigrid/coarsen/block_product.h"
#include "sys/hash.h"
#include "sys/sort.h"

#define DAMPING      (4.0 / 3.0) /* over the spectral radius */
#define DEPENDENT    1e-6        /* what is left of a mode that an aggregate cannot tell from the others */
#define SAMPLE_SIZE  3000        /* unknowns, on which the spectral radius is estimated */
#define LEAST_RADIUS 0.25        /* so that a sample which misses the rough vectors cannot give a huge damping */
#define POWER_STEPS  12          /* for that radius, which only sets a damping and so may be rough */

/* Gram-Schmidt on the rows of one aggregate's nodes: modes = Q R, with Q left in their place. */
static void Orthogonalize(PetscInt nodes, const PetscInt node[], int size, const Modes *modes, PetscReal R[])
{
  const int count = modes->count;

  for (int m = 0; m < count; ++m) {
    PetscReal whole = 0.0;

    for (int other = 0; other <= m; ++other) {
      PetscReal dot = 0.0, factor;

      for (PetscInt n = 0; n < nodes; ++n)
        for (const PetscReal *row = modes->value + (size_t)node[n] * (size_t)(size * count), *end = row + size * count;
             row < end; row += count)
          dot += row[other] * row[m];
      whole += other < m ? dot * dot : dot;
      R[other * count + m] = other < m ? dot : dot > DEPENDENT * DEPENDENT * whole ? PetscSqrtReal(dot) : 0.0;
      factor               = other < m ? dot : R[m * count + m] > 0.0 ? 1.0 - 1.0 / R[m * count + m] : 1.0;
      for (PetscInt n = 0; n < nodes; ++n)
        for (PetscReal *row = modes->value + (size_t)node[n] * (size_t)(size * count), *end = row + size * count;
             row < end; row += count)
          row[m] -= factor * row[other];
    }
  }
}

/* Turns the modes into the blocks of the prolongator before smoothing, for the ghosts too. */
static PetscErrorCode CutModes(const NodeMatrix *A, const Aggregates *aggregates, const Modes *modes, Modes *coarse)
{
  const size_t length = (size_t)modes->count * (size_t)modes->count;
  MPI_Datatype block;
  Sorted       members;

  PetscFunctionBegin;
  *coarse = (Modes){.count = modes->count};
  if (!modes->value) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(length * (size_t)aggregates->count + 1, &coarse->value));
  PetscCall(SortedCreate(A->halo.owned, aggregates->aggregate, aggregates->count, &members));
  for (PetscInt a = 0; a < aggregates->count; ++a)
    Orthogonalize(members.start[a + 1] - members.start[a], members.item + members.start[a], A->size, modes,
                  coarse->value + length * (size_t)a);
  PetscCall(SortedDestroy(&members));
  PetscCallMPI(MPI_Type_contiguous(A->size * modes->count, MPIU_REAL, &block));
  PetscCallMPI(MPI_Type_commit(&block));
  PetscCall(HaloSpread(&A->halo, block, modes->value));
  PetscCallMPI(MPI_Type_free(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareAggregates(const Halo *halo, PetscInt aggregate[], Numbering *coarse)
{
  PetscFunctionBegin;
  if (!halo->sf) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < halo->owned; ++i) aggregate[i] += aggregate[i] < 0 ? 0 : coarse->first;
  PetscCall(HaloSpread(halo, MPIU_INT, aggregate));
  PetscCall(NumberingLocalize(coarse, halo->size, aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The smoothing matrix is K's symmetric part with its weak blocks moved to the diagonal, which keeps its row sums. Each
   row is divided by the sum of its magnitudes, so that no eigenvalue is above 1 however the rows vary. */
ALWAYS_INLINE void FindWeights(int size, const NodeMatrix *A, const char strong[], PetscInt i, PetscReal own[],
                               PetscReal weight[])
{
  const size_t length = (size_t)size * (size_t)size;

  for (size_t e = 0; e < length; ++e) own[e] = 0.0;
  for (int r = 0; r < size; ++r) weight[r] = 0.0;
  for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k)
    for (size_t e = 0; e < length; ++e) {
      const PetscReal value = SymmetricPart(A, length * (size_t)k + e);

      own[e] += (PetscReal)!strong[k] * value;
      weight[e / (size_t)size] += (PetscReal)strong[k] * PetscAbsReal(value);
    }
  for (size_t e = 0; e < length; ++e) weight[e / (size_t)size] += PetscAbsReal(own[e]);
  for (int r = 0; r < size; ++r) weight[r] = weight[r] > 0.0 ? 1.0 / weight[r] : 0.0;
}

/* The smoothing matrix among some consecutive nodes, by unknown. */
static void FillSample(const NodeMatrix *A, const char strong[], PetscInt first, PetscInt end, SparseRows *sample)
{
  const int  size                       = AnySize(A->size);
  PetscReal  own[MOST_SIZE * MOST_SIZE] = {0.0}, weight[MOST_SIZE] = {0.0};
  PetscReal *value = sample->value;
  PetscInt   count = 0;

  sample->start[0] = 0;
  for (PetscInt i = first; i < end; ++i) {
    FindWeights(size, A, strong, i, own, weight);
    for (int r = 0; r < size; ++r) {
      for (int c = 0; c < size; ++c, ++count) {
        sample->column[count] = (i - first) * size + c;
        value[count]          = weight[r] * own[r * size + c];
      }
      for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k)
        for (int c = 0; strong[k] && A->column[k] >= first && A->column[k] < end && c < size; ++c, ++count) {
          sample->column[count] = (A->column[k] - first) * size + c;
          value[count]          = weight[r] * SymmetricPart(A, BlockLength(A) * (size_t)k + (size_t)(r * size + c));
        }
      sample->start[(i - first) * size + r + 1] = count;
    }
  }
}

/* y = the sample times x. Returns |y|^2. */
static PetscReal MultiplySample(PetscInt rows, const SparseRows *sample, const PetscReal x[], PetscReal y[])
{
  const PetscReal *value  = sample->value;
  PetscReal        square = 0.0;

  for (PetscInt i = 0; i < rows; ++i) {
    PetscReal sum = 0.0;

    for (PetscInt k = sample->start[i]; k < sample->start[i + 1]; ++k) sum += value[k] * x[sample->column[k]];
    y[i] = sum;
    square += sum * sum;
  }
  return square;
}

/* By the power method on the middle of each rank's nodes. The largest eigenvalues belong to the roughest vectors, which
   a few nodes show as well as all. */
static PetscErrorCode EstimateRadius(const NodeMatrix *A, const char strong[], PetscReal *radius)
{
  const PetscInt nodes = PetscMin(A->halo.owned, SAMPLE_SIZE / A->size), first = (A->halo.owned - nodes) / 2;
  const size_t   n    = (size_t)nodes * (size_t)A->size + 1;
  const size_t   most = (size_t)(A->start[first + nodes] - A->start[first] + nodes + 1) * BlockLength(A);
  PetscReal     *x[2], *value, squares[2] = {1.0, 0.0};
  SparseRows     sample = {.bytes = sizeof(PetscReal)};

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(n, &x[0], n, &x[1], most, &value, n, &sample.start, most, &sample.column));
  sample.value = value;
  FillSample(A, strong, first, first + nodes, &sample);
  for (PetscInt i = 0; i < nodes * A->size; ++i) x[0][i] = ProbeValue(i, 0);
  for (int step = 0; step < POWER_STEPS; ++step) {
    squares[0] = squares[1];
    squares[1] = MultiplySample(nodes * A->size, &sample, x[step % 2], x[!(step % 2)]);
  }
  PetscCall(PetscFree5(x[0], x[1], value, sample.start, sample.column));
  *radius = PetscClipInterval(squares[0] > 0.0 ? PetscSqrtReal(squares[1] / squares[0]) : 1.0, LEAST_RADIUS, 1.0);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, radius, 1, MPIU_REAL, MPI_MAX, A->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const NodeMatrix *A;
  const Aggregates *aggregates;
  const PetscReal  *tentative; /* NULL in a scalar problem */
  PetscReal         damping;
  PetscInt         *slot; /* of each coarse node in the row at hand; below its beginning if it is not there */
  PetscReal        *row;  /* that row's values; a scalar problem has them by coarse node, and zero between rows */
} Smoothing;

/* Adds weight times `block` times node j's tentative block to the row that begins at `begin`. */
ALWAYS_INLINE void AddNode(int size, int modes, const Smoothing *s, const PetscReal weight[], const PetscReal block[],
                           PetscInt j, PetscInt begin, PetscInt *end, Prolongator *P)
{
  const PetscInt J = s->aggregates->aggregate[j];
  PetscReal      weighted[MOST_SIZE * MOST_SIZE];

  if (J < 0) return;
  if (s->slot[J] < begin) {
    for (int e = 0; e < size * modes; ++e) s->row[(*end - begin) * size * modes + e] = 0.0;
    P->column[*end] = J;
    s->slot[J]      = (*end)++;
  }
  for (int r = 0; r < size; ++r)
    for (int c = 0; c < size; ++c) weighted[c * size + r] = weight[r] * block[r * size + c];
  AddBlockProduct(modes, size, size, PETSC_FALSE, s->tentative + (size_t)j * (size_t)(size * modes), weighted,
                  s->row + (s->slot[J] - begin) * size * modes);
}

ALWAYS_INLINE void SmoothRows(int size, int modes, const Smoothing *s, Prolongator *P)
{
  const NodeMatrix *A      = s->A;
  const size_t      length = (size_t)size * (size_t)size;

  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const PetscInt begin = P->start[i];
    PetscInt       end   = begin;
    PetscReal      block[MOST_SIZE * MOST_SIZE], weight[MOST_SIZE], ones[MOST_SIZE];

    FindWeights(size, A, s->aggregates->strong, i, block, weight);
    for (int r = 0; r < size; ++r) {
      ones[r] = 1.0;
      weight[r] *= -s->damping;
      for (int c = 0; c < size; ++c) block[r * size + c] = (PetscReal)(r == c) + weight[r] * block[r * size + c];
    }
    AddNode(size, modes, s, ones, block, i, begin, &end, P);
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) {
      PrefetchAhead(A->value[PART_K] + length * (size_t)k);
      if (!s->aggregates->strong[k]) continue;
      for (size_t e = 0; e < length; ++e) block[e] = SymmetricPart(A, length * (size_t)k + e);
      AddNode(size, modes, s, weight, block, A->column[k], begin, &end, P);
    }
    for (PetscInt e = 0; e < (end - begin) * size * modes; ++e)
      P->value[(size_t)begin * (size_t)(size * modes) + (size_t)e] = (float)s->row[e];
    P->start[i + 1] = end;
  }
}

/* No branch on a scalar entry could be predicted. So one that is to be left out goes to coarse node -1, which never
   joins a row. */
ALWAYS_INLINE void AddScalar(const Smoothing *s, PetscInt J, PetscReal value, PetscInt begin, PetscInt *end,
                             PetscInt column[])
{
  column[*end] = J;
  *end += (s->slot[J + 1] < begin) & (J >= 0);
  s->slot[J + 1] = *end - 1;
  s->row[J + 1] += value;
}

ALWAYS_INLINE void SmoothScalarRows(const Smoothing *s, Prolongator *P)
{
  const NodeMatrix A         = *s->A;
  const PetscInt  *aggregate = s->aggregates->aggregate;
  const char      *strong    = s->aggregates->strong;

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    const PetscInt begin = P->start[i];
    PetscInt       end   = begin;
    PetscReal      own, weight;

    PrefetchAhead(A.column + A.start[i]);
    PrefetchAhead(A.value[PART_K] + A.start[i]);
    FindWeights(1, &A, strong, i, &own, &weight);
    weight *= -s->damping;
    AddScalar(s, aggregate[i], 1.0 + weight * own, begin, &end, P->column);
    for (PetscInt k = A.start[i], last = A.start[i + 1]; k < last; ++k)
      AddScalar(s, aggregate[A.column[k]] | (strong[k] - 1), weight * SymmetricPart(&A, (size_t)k), begin, &end,
                P->column);
    for (PetscInt k = begin; k < end; ++k) {
      P->row[k]                = (uint8_t)(i % ROWS_IN_RUN);
      P->value[k]              = (float)s->row[P->column[k] + 1];
      s->row[P->column[k] + 1] = 0.0;
    }
    P->start[i + 1] = end;
  }
}

ALSO_FOR_AVX static void Smooth(const Smoothing *s, Prolongator *P)
{
  const int sizes = 10 * P->fine_size + P->coarse_size;

  if (sizes == 11) SmoothScalarRows(s, P);
  else if (sizes == 36) SmoothRows(3, 6, s, P);
  else if (sizes == 66) SmoothRows(6, 6, s, P);
  else SmoothRows(AnySize(P->fine_size), AnySize(P->coarse_size), s, P);
}

PetscErrorCode ProlongatorCreate(const NodeMatrix *A, Aggregates *aggregates, Modes *modes, Numbering *coarse,
                                 Modes *coarse_modes, Prolongator *P)
{
  const size_t length = (size_t)A->size * (size_t)modes->count, most = (size_t)A->blocks + (size_t)A->halo.owned;
  Smoothing    s = {.A = A, .aggregates = aggregates, .tentative = modes->value};
  PetscReal    radius;
  size_t       slots, entries;

  PetscFunctionBegin;
  *P = (Prolongator){.rows = A->halo.owned, .fine_size = A->size, .coarse_size = modes->count};
  PetscCall(CutModes(A, aggregates, modes, coarse_modes));
  PetscCall(ShareAggregates(&A->halo, aggregates->aggregate, coarse));
  PetscCall(EstimateRadius(A, aggregates->strong, &radius));
  s.damping = DAMPING / radius;
  slots     = (size_t)(coarse->owned + coarse->ghost_count) + 1;
  PetscCall(LargeMalloc(slots, &s.slot));
  memset(s.slot, -1, slots * sizeof(PetscInt));
  PetscCall(PetscCalloc1(length == 1 ? slots : (size_t)(LongestRow(P->rows, A->start) + 1) * length, &s.row));
  PetscCall(LargeMalloc(P->rows + 1, &P->start));
  PetscCall(LargeReserve(most + 1, &P->column)); /* pages that are never written cost nothing */
  PetscCall(LargeReserve(most * length + OVERREAD, &P->value));
  if (length == 1) PetscCall(LargeReserve(most + 1, &P->row));
  P->start[0] = 0;
  Smooth(&s, P);
  PetscCall(PetscFree(s.slot));
  PetscCall(PetscFree(s.row));
  entries = (size_t)P->start[P->rows] + 1; /* the rest may lie on pages that were in use before, and can be again */
  PetscCall(PetscRealloc(entries * sizeof(PetscInt), &P->column));
  PetscCall(PetscRealloc((entries * length + OVERREAD) * sizeof(float), &P->value));
  if (length == 1) PetscCall(PetscRealloc(entries, &P->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
