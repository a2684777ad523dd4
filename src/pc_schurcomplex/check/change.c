#include "pc_schurcomplex/check/change.h"

/* Of one field: for its free unknowns and for its fixed ones, and for x and for the correction. */
typedef PetscReal Sizes[2][2];

/* The parts that the user gave count as fields. */
static void AddField(const Layout *layout, PetscInt f, const char fixed[], const PetscScalar *const vectors[2],
                     Sizes most[], Sizes sums[])
{
  for (PetscInt i = 0; i < layout->n[f]; ++i) {
    const PetscInt row = FieldPosition(layout, f, i), part = layout->part ? layout->part[row] : f;
    const int      is_fixed = fixed && fixed[row];

    for (int v = 0; v < 2; ++v) {
      const PetscReal size = RoughAbs(vectors[v][row]);

      if (size > most[part][is_fixed][v]) most[part][is_fixed][v] = size;
      sums[part][is_fixed][v] += size * size;
    }
  }
}

/* Squares that leave the range of numbers tell nothing, and the largest entries then decide. */
static PetscReal Ratio(PetscReal correction, PetscReal x)
{
  return x > 0.0 && isfinite(x) ? correction / x : 0.0;
}

PetscErrorCode MeasureChange(const ResidualMeter *meter, Vec x, Vec correction, PetscReal *change)
{
  const Layout      *layout = meter->terms.layout;
  const char        *fixed  = meter->terms.transpose ? meter->boundary->fixed_row : meter->boundary->fixed_column;
  const PetscInt     parts  = layout->part ? layout->parts : layout->count;
  const PetscScalar *vectors[2];
  Sizes             *most, *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(parts, &most, parts, &sums));
  PetscCall(VecGetArrayRead(x, &vectors[0]));
  PetscCall(VecGetArrayRead(correction, &vectors[1]));
  for (PetscInt f = 0; f < layout->count; ++f) AddField(layout, f, fixed, vectors, most, sums);
  PetscCall(VecRestoreArrayRead(x, &vectors[0]));
  PetscCall(VecRestoreArrayRead(correction, &vectors[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 4 * (int)parts, MPIU_REAL, MPI_MAX, layout->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 4 * (int)parts, MPIU_REAL, MPI_SUM, layout->comm));
  *change = 0.0;
  for (PetscInt f = 0; f < parts; ++f) {
    PetscReal(*largest)[2] = most[f], (*squares)[2] = sums[f];
    const PetscReal ratios[] = {Ratio(largest[0][1], largest[0][0]), PetscSqrtReal(Ratio(squares[0][1], squares[0][0])),
                                Ratio(largest[1][1], PetscMax(largest[0][0], largest[1][0])),
                                PetscSqrtReal(Ratio(squares[1][1], squares[0][0] + squares[1][0]))};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ratios); ++k) *change = PetscMax(*change, ratios[k]);
    if (isnan(squares[0][1] + squares[1][1])) *change = INFINITY;
  }
  PetscCall(PetscFree2(most, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
