#include "pc_schurcomplex/check/change.h"

/* Each is by field, for the free unknowns and for the fixed ones, and for x and for the correction. */
typedef struct {
  PetscReal largest[MOST_FIELDS][2][2], squares[MOST_FIELDS][2][2];
} Sizes;

static void AddField(const Fields *fields, PetscInt f, const char fixed[], const PetscScalar *const vectors[2],
                     Sizes *sizes)
{
  PetscReal largest[2] = {0.0, 0.0}, squares[2] = {0.0, 0.0}; /* of the free ones, in registers */

  for (PetscInt i = 0; i < fields->n[f]; ++i) {
    const PetscInt row = FieldPosition(fields, f, i);

    for (int v = 0; v < 2; ++v) {
      const PetscReal size = RoughAbs(vectors[v][row]);

      if (fixed && fixed[row]) {
        sizes->largest[f][1][v] = PetscMax(sizes->largest[f][1][v], size);
        sizes->squares[f][1][v] += size * size;
      } else {
        largest[v] = PetscMax(largest[v], size);
        squares[v] += size * size;
      }
    }
  }
  memcpy(sizes->largest[f][0], largest, sizeof(largest));
  memcpy(sizes->squares[f][0], squares, sizeof(squares));
}

/* Squares that leave the range of numbers tell nothing, and the largest entries then decide. */
static PetscReal Ratio(PetscReal correction, PetscReal x)
{
  return x > 0.0 && isfinite(x) ? correction / x : 0.0;
}

PetscErrorCode MeasureChange(const ResidualMeter *meter, Vec x, Vec correction, PetscReal *change)
{
  const Fields      *fields = meter->terms.fields;
  const char        *fixed  = meter->terms.transpose ? meter->boundary->fixed_row : meter->boundary->fixed_column;
  const PetscScalar *vectors[2];
  Sizes              sizes = {{{{0.0}}}, {{{0.0}}}};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &vectors[0]));
  PetscCall(VecGetArrayRead(correction, &vectors[1]));
  for (PetscInt f = 0; f < fields->count; ++f) AddField(fields, f, fixed, vectors, &sizes);
  PetscCall(VecRestoreArrayRead(x, &vectors[0]));
  PetscCall(VecRestoreArrayRead(correction, &vectors[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sizes.largest, 4 * MOST_FIELDS, MPIU_REAL, MPI_MAX, fields->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sizes.squares, 4 * MOST_FIELDS, MPIU_REAL, MPI_SUM, fields->comm));
  *change = 0.0;
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscReal(*largest)[2] = sizes.largest[f], (*squares)[2] = sizes.squares[f];
    const PetscReal ratios[] = {Ratio(largest[0][1], largest[0][0]), PetscSqrtReal(Ratio(squares[0][1], squares[0][0])),
                                Ratio(largest[1][1], PetscMax(largest[0][0], largest[1][0])),
                                PetscSqrtReal(Ratio(squares[1][1], squares[0][0] + squares[1][0]))};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ratios); ++k) *change = PetscMax(*change, ratios[k]);
    if (isnan(squares[0][1] + squares[1][1])) *change = INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
