/* Complex vectors as pairs of real ones, and the residual check that every solver has to pass. */
#include "benchmark.h"

PetscErrorCode PairCreate(const Case *c, Pair *pair)
{
  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(c->problem.d, &pair->re));
  PetscCall(VecDuplicate(c->problem.d, &pair->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairDestroy(Pair *pair)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&pair->re));
  PetscCall(VecDestroy(&pair->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackRightHandSide(const Case *c, Layout layout, Pair b, Vec packed)
{
  const PetscScalar *re, *im;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(b.re, &n));
  PetscCall(VecGetArrayRead(b.re, &re));
  PetscCall(VecGetArrayRead(b.im, &im));
  PetscCall(VecGetArray(packed, &to));
  for (PetscInt i = 0; i < n; i++) {
    if (layout == LAYOUT_COMPLEX) {
      to[i] = (PetscScalar)(re[i] + PETSC_i * im[i]);
    } else if (layout == LAYOUT_PAIR) {
      to[i]     = re[i];
      to[n + i] = im[i];
    } else {
      to[i]         = im[i] / c->omega;
      to[n + i]     = 0;
      to[2 * n + i] = re[i];
    }
  }
  PetscCall(VecRestoreArray(packed, &to));
  PetscCall(VecRestoreArrayRead(b.re, &re));
  PetscCall(VecRestoreArrayRead(b.im, &im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnpackSolution(const Case *c, Layout layout, Vec packed, Pair x)
{
  PetscScalar       *re, *im;
  const PetscScalar *from;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(packed, &from));
  PetscCall(VecGetArray(x.re, &re));
  PetscCall(VecGetArray(x.im, &im));
  PetscCall(VecGetLocalSize(x.re, &n));
  for (PetscInt i = 0; i < n; i++) {
    re[i] = PetscRealPart(from[i]);
    if (layout == LAYOUT_COMPLEX) im[i] = PetscImaginaryPart(from[i]);
    else im[i] = layout == LAYOUT_PAIR ? from[n + i] : c->omega * from[2 * n + i];
  }
  PetscCall(VecRestoreArray(x.re, &re));
  PetscCall(VecRestoreArray(x.im, &im));
  PetscCall(VecRestoreArrayRead(packed, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds |K p + shift V q - b|^2 and |b|^2 to the two sums. */
static PetscErrorCode AddSquares(const Problem *problem, Vec p, PetscReal shift, Vec q, Vec b, PetscReal sums[2])
{
  Vec       r;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatMult(problem->V, q, r));
  PetscCall(VecAXPBY(r, -1, shift, b));
  PetscCall(MatMultAdd(problem->K, p, r, r));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  sums[0] += norm * norm;
  PetscCall(VecNorm(b, NORM_2, &norm));
  sums[1] += norm * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - Z x| / |b|, from the assembled K and V alone. */
PetscErrorCode RelativeResidual(const Case *c, Pair b, Pair x, PetscReal *residual)
{
  PetscReal sums[2] = {0, 0};

  PetscFunctionBeginUser;
  PetscCall(AddSquares(&c->problem, x.re, -c->omega, x.im, b.re, sums));
  PetscCall(AddSquares(&c->problem, x.im, c->omega, x.re, b.im, sums));
  *residual = PetscSqrtReal(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
