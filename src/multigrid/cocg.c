/* Conjugate orthogonal conjugate gradients: CG with the bilinear form x^T y, for a complex symmetric matrix.

   H. A. van der Vorst and J. B. M. Melissen, "A Petrov-Galerkin type method for solving Ax = b, where A is symmetric
   complex".

   A cycle in single precision is not quite linear, so each direction is made conjugate to the last explicitly. The
   directions are in single precision too. That only changes them a little: x and the residual follow each exactly.

   To save memory, the residual is the sum of two vectors in single precision, which is good for 14 digits, and the
   first of them is the cycle's right-hand side. The product with a direction lies where the cycle has its scratch. */
#include "multigrid/krylov.h"
#include "multigrid/multigrid.h"
#include "sys/events.h"
#include "sys/vectorize.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  size_t    n, with_ghosts; /* the rank's unknowns */
  float    *direction;
  float    *remainder;    /* the residual is `unit` times the sum of this and the cycle's right-hand side */
  float    *last_product; /* with the levels' scale, and rounded */
  PetscReal unit;
} COCG;

static PetscErrorCode KSPReset_COCG(KSP ksp)
{
  COCG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(data->direction));
  PetscCall(PetscFree(data->remainder));
  PetscCall(PetscFree(data->last_product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(KSP ksp, const NodeMatrix *A)
{
  COCG        *data = ksp->data;
  const size_t n = (size_t)A->halo.owned * (size_t)A->size, with_ghosts = (size_t)A->halo.size * (size_t)A->size;

  PetscFunctionBegin;
  if (data->last_product && data->n == n && data->with_ghosts == with_ghosts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPReset_COCG(ksp));
  data->n           = n;
  data->with_ghosts = with_ghosts;
  PetscCall(LargeMalloc(2 * with_ghosts, &data->direction));
  PetscCall(LargeMalloc(2 * n, &data->remainder));
  PetscCall(LargeMalloc(2 * n, &data->last_product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The complex arrays are taken as real ones of twice the length, which compilers vectorize. This is z^T q. */
ALSO_FOR_AVX static PetscComplex Dot(size_t n, const float z[], const float q[])
{
  PetscReal re = 0.0, im = 0.0;

#pragma omp simd reduction(+ : re, im)
  for (size_t i = 0; i < n; ++i) {
    const PetscReal a = z[2 * i], b = z[2 * i + 1];

    re += a * q[2 * i] - b * q[2 * i + 1];
    im += a * q[2 * i + 1] + b * q[2 * i];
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

/* Room for a vector in double precision, between cycles. */
static PetscComplex *Scratch(const Level *finest)
{
  return (PetscComplex *)(void *)finest->residual;
}

ALWAYS_INLINE void Split(PetscReal number, float *rounded, float *remainder)
{
  const float first = (float)number;

  *rounded   = first;
  *remainder = (float)(number - first);
}

/* x += alpha p and r -= alpha q, where r gets a new unit. Returns the rank's part of |r|^2, in that unit. */
ALSO_FOR_AVX static PetscReal Step(const COCG *data, const Hierarchy *hierarchy, PetscComplex alpha, PetscReal unit,
                                   PetscReal x[])
{
  const PetscReal re = PetscRealPartComplex(alpha), im = PetscImaginaryPartComplex(alpha),
                  *q       = (const PetscReal *)Scratch(hierarchy->level);
  const PetscReal old_unit = data->unit, per_unit = 1.0 / unit, scale = hierarchy->scale;
  const float    *p = data->direction;
  const size_t    n = data->n;
  float          *r = hierarchy->level->b, *rest = data->remainder, *kept = data->last_product;
  PetscReal       square = 0.0;

#pragma omp simd reduction(+ : square)
  for (size_t i = 0; i < n; ++i) {
    const size_t    u = 2 * i, v = 2 * i + 1;
    const PetscReal a = per_unit * (old_unit * ((PetscReal)r[u] + rest[u]) - (re * q[u] - im * q[v])),
                    b = per_unit * (old_unit * ((PetscReal)r[v] + rest[v]) - (re * q[v] + im * q[u]));

    x[u] += re * p[u] - im * p[v];
    x[v] += re * p[v] + im * p[u];
    Split(a, r + u, rest + u);
    Split(b, r + v, rest + v);
    kept[u] = (float)(scale * q[u]);
    kept[v] = (float)(scale * q[v]);
    square += a * a + b * b;
  }
  return square;
}

static PetscErrorCode Start(KSP ksp, const Shifted *shifted, const Level *finest)
{
  COCG            *data  = ksp->data;
  const PetscReal *r     = (const PetscReal *)Scratch(finest);
  Vec              first = ksp->vec_rhs;
  PetscReal        norm;

  PetscFunctionBegin;
  if (!ksp->guess_zero) {
    PetscCall(VecDuplicate(ksp->vec_rhs, &first));
    PetscCall(MatResidual(ksp->pc->pmat, ksp->vec_rhs, ksp->vec_sol, first));
  }
  PetscCall(ShiftedRead(shifted, first, Scratch(finest)));
  PetscCall(VecNorm(first, NORM_2, &norm));
  if (!ksp->guess_zero) PetscCall(VecDestroy(&first));
  data->unit = norm > 0.0 ? norm : 1.0;
  for (size_t i = 0; i < 2 * data->n; ++i) Split(r[i] * (1.0 / data->unit), finest->b + i, data->remainder + i);
  ksp->its = 0;
  PetscCall(KSPTestResidual(ksp, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `*curvature` is p^T Z p, of the last direction and then of the new one. */
static PetscErrorCode Iterate(KSP ksp, const Hierarchy *hierarchy, PetscComplex *curvature, PetscReal *norm)
{
  COCG          *data   = ksp->data;
  const Level   *finest = hierarchy->level;
  const MPI_Comm comm   = finest->A.halo.comm;
  PetscComplex   dots[2];
  PetscScalar   *x;

  PetscFunctionBegin;
  PetscCall(HierarchyCycle(hierarchy));
  if (ksp->its) {
    dots[0] = Dot(data->n, finest->x, data->last_product) / hierarchy->scale;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dots, 2, MPIU_REAL, MPI_SUM, comm));
    Turn(data->n, finest->x, -dots[0] / *curvature, data->direction);
  } else PetscCall(PetscArraycpy(data->direction, finest->x, 2 * data->n));
  PetscCall(HaloSpread(&finest->A.halo, finest->node, data->direction));
  Logged(EVENT_PRODUCT,
         hierarchy->kernels->multiply(&finest->A, hierarchy->sigma, data->direction, finest->b, Scratch(finest), dots));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dots, 4, MPIU_REAL, MPI_SUM, comm));
  *curvature = dots[0];
  PetscCall(VecGetArray(ksp->vec_sol, &x));
  *norm      = Step(data, hierarchy, data->unit * (dots[1] / dots[0]), ksp->rnorm, (PetscReal *)x);
  data->unit = ksp->rnorm;
  PetscCall(VecRestoreArray(ksp->vec_sol, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, MPI_SUM, comm));
  *norm = data->unit * PetscSqrtReal(*norm);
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
  PetscCall(Start(ksp, shifted, hierarchy->level));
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
