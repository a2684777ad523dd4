/* Conjugate orthogonal conjugate gradients: CG with the bilinear form x^T y, for a complex symmetric matrix.

   H. A. van der Vorst and J. B. M. Melissen, "A Petrov-Galerkin type method for solving Ax = b, where A is symmetric
   complex".

   A cycle in single precision is not quite linear, so each direction is made conjugate to the last explicitly. The
   directions are in single precision too. That only changes them a little: x and the residual follow each exactly. */
#include "multigrid/krylov.h"
#include "multigrid/multigrid.h"
#include "sys/events.h"
#include "sys/vectorize.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  size_t        n, with_ghosts; /* the rank's unknowns */
  float        *direction;
  PetscComplex *residual, *product;
} COCG;

static PetscErrorCode KSPReset_COCG(KSP ksp)
{
  COCG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(data->direction));
  PetscCall(PetscFree(data->residual));
  PetscCall(PetscFree(data->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(KSP ksp, const NodeMatrix *A)
{
  COCG        *data = ksp->data;
  const size_t n = (size_t)A->halo.owned * (size_t)A->size, with_ghosts = (size_t)A->halo.size * (size_t)A->size;

  PetscFunctionBegin;
  if (data->direction && data->n == n && data->with_ghosts == with_ghosts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPReset_COCG(ksp));
  data->n           = n;
  data->with_ghosts = with_ghosts;
  PetscCall(LargeMalloc(2 * with_ghosts, &data->direction));
  PetscCall(LargeMalloc(n, &data->residual));
  PetscCall(LargeMalloc(n, &data->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The complex arrays are taken as real ones of twice the length, which compilers vectorize. This is z^T q. */
ALSO_FOR_AVX static PetscComplex Dot(size_t n, const float z[], const PetscReal q[])
{
  PetscReal re = 0.0, im = 0.0;

#pragma omp simd reduction(+ : re, im)
  for (size_t i = 0; i < n; ++i) {
    re += z[2 * i] * q[2 * i] - z[2 * i + 1] * q[2 * i + 1];
    im += z[2 * i] * q[2 * i + 1] + z[2 * i + 1] * q[2 * i];
  }
  return __builtin_complex(re, im);
}

/* p = z + beta p. */
ALSO_FOR_AVX static void Turn(size_t n, const float z[], PetscComplex beta, float p[])
{
  const float re = (float)PetscRealPartComplex(beta), im = (float)PetscImaginaryPartComplex(beta);

#pragma omp simd
  for (size_t i = 0; i < n; ++i) {
    const float a = p[2 * i], b = p[2 * i + 1];

    p[2 * i]     = z[2 * i] + re * a - im * b;
    p[2 * i + 1] = z[2 * i + 1] + re * b + im * a;
  }
}

/* x += alpha p, r -= alpha q, and the next cycle's right-hand side is `scale` r. Returns the rank's part of |r|^2. */
ALSO_FOR_AVX static PetscReal Step(const COCG *data, PetscComplex alpha, PetscReal scale, PetscReal x[], float next[])
{
  const PetscReal re = PetscRealPartComplex(alpha), im = PetscImaginaryPartComplex(alpha),
                  *q = (const PetscReal *)data->product;
  const float *p     = data->direction;
  const size_t n     = data->n;
  PetscReal   *r = (PetscReal *)data->residual, square = 0.0;

#pragma omp simd reduction(+ : square)
  for (size_t i = 0; i < n; ++i) {
    const PetscReal a = r[2 * i] - (re * q[2 * i] - im * q[2 * i + 1]),
                    b = r[2 * i + 1] - (re * q[2 * i + 1] + im * q[2 * i]);

    x[2 * i] += re * p[2 * i] - im * p[2 * i + 1];
    x[2 * i + 1] += re * p[2 * i + 1] + im * p[2 * i];
    r[2 * i]        = a;
    r[2 * i + 1]    = b;
    next[2 * i]     = (float)(scale * a);
    next[2 * i + 1] = (float)(scale * b);
    square += a * a + b * b;
  }
  return square;
}

static PetscErrorCode Start(KSP ksp, const Shifted *shifted, float next[])
{
  const COCG      *data  = ksp->data;
  const PetscReal *r     = (const PetscReal *)data->residual;
  Vec              first = ksp->vec_rhs;
  PetscReal        norm;

  PetscFunctionBegin;
  if (!ksp->guess_zero) {
    PetscCall(VecDuplicate(ksp->vec_rhs, &first));
    PetscCall(MatResidual(ksp->pc->pmat, ksp->vec_rhs, ksp->vec_sol, first));
  }
  PetscCall(ShiftedRead(shifted, first, data->residual));
  PetscCall(VecNorm(first, NORM_2, &norm));
  if (!ksp->guess_zero) PetscCall(VecDestroy(&first));
  for (size_t i = 0; norm > 0.0 && i < 2 * data->n; ++i) next[i] = (float)(r[i] * (1.0 / norm));
  ksp->its = 0;
  PetscCall(KSPTestResidual(ksp, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `*curvature` is p^T Z p, of the last direction and then of the new one. */
static PetscErrorCode Iterate(KSP ksp, const Hierarchy *hierarchy, PetscComplex *curvature, PetscReal *norm)
{
  const COCG    *data   = ksp->data;
  const Level   *finest = hierarchy->level;
  const MPI_Comm comm   = finest->A.halo.comm;
  PetscComplex   dots[2];
  PetscScalar   *x;

  PetscFunctionBegin;
  PetscCall(HierarchyCycle(hierarchy));
  if (ksp->its) {
    dots[0] = Dot(data->n, finest->x, (const PetscReal *)data->product);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dots, 2, MPIU_REAL, MPI_SUM, comm));
    Turn(data->n, finest->x, -dots[0] / *curvature, data->direction);
  } else PetscCall(PetscArraycpy(data->direction, finest->x, 2 * data->n));
  PetscCall(HaloSpread(&finest->A.halo, finest->node, data->direction));
  Logged(EVENT_PRODUCT, hierarchy->kernels->multiply(&finest->A, hierarchy->sigma, data->direction, data->residual,
                                                     data->product, dots));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dots, 4, MPIU_REAL, MPI_SUM, comm));
  *curvature = dots[0];
  PetscCall(VecGetArray(ksp->vec_sol, &x));
  *norm = Step(data, dots[1] / dots[0], 1.0 / ksp->rnorm, (PetscReal *)x, finest->b);
  PetscCall(VecRestoreArray(ksp->vec_sol, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, MPI_SUM, comm));
  *norm = PetscSqrtReal(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A breakdown shows as a residual that is not a number. */
static PetscErrorCode KSPSolve_COCG(KSP ksp)
{
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  PetscComplex   curvature = 1.0;

  PetscFunctionBegin;
  PetscCall(PCMultigridGetHierarchy(ksp->pc, &shifted, &hierarchy));
  PetscCheck(COCGSuits(shifted) && ksp->pc->mat == ksp->pc->pmat && !ksp->transpose_solve,
             PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "COCG solves only with the complex symmetric matrix of its PC: use FGMRES");
  PetscCall(Allocate(ksp, &hierarchy->level[0].A));
  PetscCall(Start(ksp, shifted, hierarchy->level[0].b));
  while (!ksp->reason) {
    const unsigned       saved = SinglePrecisionBegin();
    PetscReal            norm  = 0.0;
    const PetscErrorCode error = Iterate(ksp, hierarchy, &curvature, &norm);

    SinglePrecisionEnd(saved);
    PetscCall(error);
    ++ksp->its;
    PetscCall(KSPTestResidual(ksp, norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_COCG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_COCG(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_COCG(PETSC_UNUSED KSP ksp)
{
  return PETSC_SUCCESS;
}

PetscErrorCode KSPCreate_COCG(KSP ksp)
{
  COCG *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  PetscCall(KSPStartKrylov(ksp, data));
  ksp->ops->setup   = KSPSetUp_COCG;
  ksp->ops->solve   = KSPSolve_COCG;
  ksp->ops->reset   = KSPReset_COCG;
  ksp->ops->destroy = KSPDestroy_COCG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
