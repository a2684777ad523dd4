#include "multigrid/coarsen/drift.h"
#include "sys/vectorize.h"

/* An entry [k, -c; v, k] of Z. In a complex one c is v. */
typedef struct {
  PetscReal k, v, c;
} Entry;

/* That of the parts K, V and perhaps C. */
ALWAYS_INLINE Entry Weigh(int parts, const PetscReal value[], PetscComplex sigma, PetscReal scale)
{
  const PetscReal omega = PetscImaginaryPartComplex(sigma), V = scale * value[PART_V];

  return (Entry){scale * value[PART_K] + PetscRealPartComplex(sigma) * V, omega * V,
                 parts > 2 ? scale / omega * value[2] : omega * V};
}

/* Raises the drift to about the size of z^-1 times the change. It becomes infinite, and never NaN. */
ALWAYS_INLINE void RaiseDrift(Entry z, Entry change, PetscReal *drift)
{
  const PetscReal determinant = z.k * z.k + fabs(z.v * z.c);
  const PetscReal size        = fabs(change.k) * (fabs(z.k) + fabs(change.k)) +
                         0.5 * (fabs(change.v) * (fabs(z.k) + fabs(z.c)) + fabs(change.c) * (fabs(z.k) + fabs(z.v)));

  if (size <= *drift * determinant) return;
  *drift = size < PETSC_MAX_REAL && determinant > 0.0 ? size / determinant : INFINITY;
}

ALWAYS_INLINE PetscReal CompareDiagonals(int parts, const NodeMatrix *A, const Smoother *s, PetscComplex sigma,
                                         PetscReal scale)
{
  PetscReal most = 0.0;

  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const float   *z                 = s->diagonal + EntryOffset(s->pairs, (size_t)s->order.place[i]);
    const Entry    old               = s->pairs ? (Entry){z[CROSS], z[0], -z[1]} : (Entry){z[0], z[1], z[1]};
    const PetscInt k                 = DiagonalBlock(A, i);
    PetscReal      value[MOST_PARTS] = {0.0};
    Entry          now;

    for (int p = 0; p < parts; ++p) PrefetchAhead(A->value[p] + A->start[i]);
    for (int p = 0; k >= 0 && p < parts; ++p) value[p] = A->value[p][k];
    now = Weigh(parts, value, sigma, scale);
    RaiseDrift(old, (Entry){now.k - old.k, now.v - old.v, now.c - old.c}, &most);
  }
  return most;
}

PetscErrorCode MeasureDrift(const NodeMatrix *A, const Smoother *smoother, PetscComplex sigma, PetscReal scale,
                            PetscReal *drift)
{
  PetscFunctionBegin;
  *drift =
      A->parts == 2 ? CompareDiagonals(2, A, smoother, sigma, scale) : CompareDiagonals(3, A, smoother, sigma, scale);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, drift, 1, MPIU_REAL, MPI_MAX, A->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sums += the rank's part of P^T A x, for each part. */
ALWAYS_INLINE void RestrictProducts(int parts, const NodeMatrix *matrix, const Prolongator *prolongator,
                                    const PetscReal x[], PetscReal sums[])
{
  const NodeMatrix  A = *matrix;
  const Prolongator P = *prolongator;

  for (PetscInt first = 0; first < P.rows; first += ROWS_IN_RUN) {
    const PetscInt end = PetscMin(first + ROWS_IN_RUN, P.rows);
    PetscReal      product[ROWS_IN_RUN][3];

    for (PetscInt i = first; i < end; ++i) {
      PetscReal sum[3] = {0.0};

      PrefetchAhead(A.column + A.start[i]);
      for (int p = 0; p < parts; ++p) PrefetchAhead(A.value[p] + A.start[i]);
      for (PetscInt k = A.start[i]; k < A.start[i + 1]; ++k)
        for (int p = 0; p < parts; ++p) sum[p] += A.value[p][k] * x[A.column[k]];
      for (int p = 0; p < parts; ++p) product[i - first][p] = sum[p];
    }
    for (PetscInt k = P.start[first]; k < P.start[end]; ++k)
      for (int p = 0; p < parts; ++p)
        sums[(size_t)parts * (size_t)P.column[k] + p] += P.value[k] * product[P.row[k]][p];
  }
}

/* P^T A P times a constant, with the parts of each coarse node together. */
static PetscErrorCode FindRowSums(const NodeMatrix *A, const Prolongator *P, const Halo *coarse, PetscReal x[],
                                  PetscReal sums[])
{
  const size_t count = (size_t)A->parts * (size_t)coarse->size;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(x, P->rows));
  for (PetscInt first = 0; first < P->rows; first += ROWS_IN_RUN)
    for (PetscInt k = P->start[first], end = EndOfRun(P, first); k < end; ++k) x[first + P->row[k]] += P->value[k];
  PetscCall(HaloSpread(&A->halo, MPIU_REAL, x));
  PetscCall(PetscArrayzero(sums, count));
  if (A->parts == 2) RestrictProducts(2, A, P, x, sums);
  else RestrictProducts(3, A, P, x, sums);
  if (coarse->sf) PetscCall(HaloSumReals(coarse, (size_t)A->parts, sums));
  else PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)count, MPIU_REAL, MPI_SUM, A->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LumpChange(const NodeMatrix *A, const Prolongator *P, PetscComplex sigma, PetscReal scale,
                          PetscReal *scratch[2], NodeMatrix *coarse, PetscReal *drift)
{
  PetscReal most = 0.0;

  PetscFunctionBegin;
  PetscCall(FindRowSums(A, P, &coarse->halo, scratch[0], scratch[1]));
  for (PetscInt i = 0; i < coarse->halo.owned; ++i) {
    PetscReal *change = scratch[1] + (size_t)A->parts * (size_t)i, old[MOST_PARTS] = {0.0};

    for (int p = 0; p < A->parts; ++p) {
      PetscReal *value = coarse->value[p], sum = 0.0;
      PetscInt   diagonal = coarse->start[i];

      for (PetscInt k = coarse->start[i]; k < coarse->start[i + 1]; ++k) {
        sum += value[k];
        diagonal += coarse->column[k] < i;
      }
      change[p] -= sum;
      if (diagonal == coarse->start[i + 1] || coarse->column[diagonal] != i) continue;
      old[p] = value[diagonal];
      value[diagonal] += change[p];
    }
    RaiseDrift(Weigh(A->parts, old, sigma, scale), Weigh(A->parts, change, sigma, scale), &most);
  }
  PetscCallMPI(MPI_Allreduce(&most, drift, 1, MPIU_REAL, MPI_MAX, A->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
