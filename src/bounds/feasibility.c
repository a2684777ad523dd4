/* Farkas's lemma. Every x that solves the state equation C x = d has l^T C x = l^T d, for any l. So there is none
   within the bounds if l^T C x exceeds l^T d everywhere within them. Where that is so for some l, the springs' forces
   grow without limit, and the adjoint tends to such an l. */
#include "bounds/feasibility.h"

/* An unknown without a bound is taken to stay within this many times its field's size. The rounding in C^T l, so
   magnified, still leaves a proof on a mesh of 10,000 cells a side. */
#define REACH 1e6

/* Of the sum of its terms: an excess that rounding, or the tolerance on the bounds, cannot explain. */
#define LEAST_EXCESS (10 * BOUND_TOLERANCE)

PetscErrorCode CheckFeasible(Iterate *it)
{
  PetscReal          sums[2] = {0}; /* the least l^T (C x - d), and the magnitudes of its terms */
  const Bound       *k       = it->bounds;
  const PetscScalar *slope, *b;
  PetscScalar       *adjoint;

  PetscFunctionBegin;
  PetscCall(VecCopy(it->x, it->step));
  PetscCall(VecGetArray(it->step, &adjoint));
  PetscCall(PetscArrayzero(adjoint, it->first_row[ADJOINT]));
  PetscCall(VecRestoreArray(it->step, &adjoint));
  PetscCall(MatMult(it->A, it->step, it->residual));
  PetscCall(VecGetArray(it->step, &adjoint));
  PetscCall(VecGetArrayRead(it->residual, &slope));
  PetscCall(VecGetArrayRead(it->b, &b));
  for (Role a = STATE; a < ROLES; ++a) {
    const PetscReal reach = REACH * PetscMax(it->size[a], a < ADJOINT ? it->scale[a] : 0.0);

    for (PetscInt i = it->first_row[a]; i < it->first_row[a + 1]; ++i) {
      const PetscReal rise = PetscRealPart(slope[i]), load = PetscRealPart(adjoint[i] * b[i]);
      PetscReal       least = -PetscAbsReal(rise) * reach;

      for (; k < it->bounds + it->count && k->row == i; ++k)
        if (k->sign * rise > 0.0) least = rise * k->value;
      sums[0] += least - load;
      sums[1] += PetscAbsReal(least) + PetscAbsReal(load);
    }
  }
  PetscCall(VecRestoreArrayRead(it->b, &b));
  PetscCall(VecRestoreArrayRead(it->residual, &slope));
  PetscCall(VecRestoreArray(it->step, &adjoint));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, it->comm));
  PetscCheck(sums[0] <= LEAST_EXCESS * sums[1], it->comm, PETSC_ERR_NOT_CONVERGED, "The bounds are infeasible: %s",
             it->bounded[STATE]
                 ? "no admissible control keeps the state within its bounds. Widen them, or those on the control, and "
                   "see that the state's Dirichlet values meet them"
                 : "no control within them solves the state equation. If K has a null space, as in a pure Neumann "
                   "problem, the control must balance the source: widen the bounds until it can");
  PetscFunctionReturn(PETSC_SUCCESS);
}
