/* Complex vectors as pairs of real ones, and the residual check that every solver has to pass. */
#include "benchmark.h"

PetscErrorCode PairCreate(Mat V, Pair *pair)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(V, &pair->re, &pair->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairDestroy(Pair *pair)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&pair->re));
  PetscCall(VecDestroy(&pair->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsPair(Layout layout)
{
  return (PetscBool)(layout == LAYOUT_PAIR || layout == LAYOUT_PAIRED);
}

static PetscInt FieldIndex(const Case *c, Layout layout, PetscInt field, PetscInt i)
{
  if (layout == LAYOUT_PAIRED) return 2 * i + field;
  return layout == LAYOUT_INTERLEAVED ? InterleavedIndex(&(Interleaving){3, c->components}, field, i)
                                      : field * c->nodes * c->components + i;
}

/* Multiplies v by a wave along x, to get another right-hand side of the same kind. */
static PetscErrorCode Modulate(const Case *c, PetscReal frequency, Vec v)
{
  const PetscScalar *xyz;
  PetscScalar       *values;
  PetscInt           n, dim;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetBlockSize(c->coordinates, &dim));
  PetscCall(VecGetArrayRead(c->coordinates, &xyz));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < n; i++)
    values[i] *= PetscCosReal(frequency * PetscRealPart(xyz[(size_t)(i / c->components) * dim]));
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(c->coordinates, &xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Right-hand side 0 is the problem's own, d + i omega V target. */
PetscErrorCode FillPair(const Case *c, PetscInt which, Pair b)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(c->problem.d, b.re));
  PetscCall(MatMult(c->problem.V, c->problem.target, b.im));
  PetscCall(VecScale(b.im, c->omega));
  PetscCall(Modulate(c, 5 * (PetscReal)which, b.re));
  PetscCall(Modulate(c, 7 * (PetscReal)which, b.im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also fills x, which maps its pages and wipes the last answer. */
PetscErrorCode SetRightHandSide(const Case *c, Layout layout, PetscInt which, Vec packed, Vec x)
{
  const PetscScalar *re, *im;
  PetscScalar       *to;
  PetscInt           n;
  Pair               b;

  PetscFunctionBeginUser;
  PetscCall(PairCreate(c->problem.V, &b));
  PetscCall(FillPair(c, which, b));
  PetscCall(VecGetLocalSize(b.re, &n));
  PetscCall(VecGetArrayRead(b.re, &re));
  PetscCall(VecGetArrayRead(b.im, &im));
  PetscCall(VecGetArray(packed, &to));
  for (PetscInt i = 0; i < n; i++) {
    if (layout == LAYOUT_COMPLEX) {
      to[i] = (PetscScalar)(re[i] + PETSC_i * im[i]);
    } else if (IsPair(layout)) {
      to[FieldIndex(c, layout, 0, i)] = re[i];
      to[FieldIndex(c, layout, 1, i)] = im[i];
    } else {
      to[FieldIndex(c, layout, 0, i)] = im[i] / c->omega;
      to[FieldIndex(c, layout, 1, i)] = 0;
      to[FieldIndex(c, layout, 2, i)] = re[i];
    }
  }
  PetscCall(VecRestoreArray(packed, &to));
  PetscCall(VecRestoreArrayRead(b.re, &re));
  PetscCall(VecRestoreArrayRead(b.im, &im));
  PetscCall(PairDestroy(&b));
  PetscCall(VecSet(x, 1));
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
    re[i] = PetscRealPart(from[FieldIndex(c, layout, 0, i)]);
    if (layout == LAYOUT_COMPLEX) im[i] = PetscImaginaryPart(from[i]);
    else im[i] = IsPair(layout) ? from[FieldIndex(c, layout, 1, i)] : c->omega * from[FieldIndex(c, layout, 2, i)];
  }
  PetscCall(VecRestoreArray(x.re, &re));
  PetscCall(VecRestoreArray(x.im, &im));
  PetscCall(VecRestoreArrayRead(packed, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PairNorm(Pair pair, PetscReal *norm)
{
  PetscReal re, im;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(pair.re, NORM_2, &re));
  PetscCall(VecNorm(pair.im, NORM_2, &im));
  *norm = PetscSqrtReal(re * re + im * im);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - Z x| / |b|, from A = K + shift V and V alone. */
PetscErrorCode RelativeResidual(const Case *c, Mat A, PetscReal shift, Mat V, Pair b, Pair x, PetscReal *residual)
{
  Pair      r, Vx;
  PetscReal scale;

  PetscFunctionBeginUser;
  PetscCall(PairCreate(V, &r));
  PetscCall(PairCreate(V, &Vx));
  PetscCall(MatMult(V, x.re, Vx.re));
  PetscCall(MatMult(V, x.im, Vx.im));
  PetscCall(MatMult(A, x.re, r.re));
  PetscCall(MatMultTranspose(A, x.im, r.im));
  PetscCall(VecMAXPY(r.re, 3, (PetscScalar[]){-shift, -c->omega, -1}, (Vec[]){Vx.re, Vx.im, b.re}));
  PetscCall(VecMAXPY(r.im, 3, (PetscScalar[]){-shift, c->omega, -1}, (Vec[]){Vx.im, Vx.re, b.im}));
  PetscCall(PairNorm(r, residual));
  PetscCall(PairNorm(b, &scale));
  *residual /= scale;
  PetscCall(PairDestroy(&r));
  PetscCall(PairDestroy(&Vx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
