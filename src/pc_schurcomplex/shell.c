/* An operator of K's size, with K, V and phi given, is a Schur complement of their KKT matrix, of either sign:

     on the adjoint, S = K V^-1 K^T + V / phi; or on the control, the reduced Hessian H = phi V + V K^-T V K^-1 V.

   Its products are expensive, so a set-up takes only one, with a probe. The size of that suggests which of the two it
   is (shell_probe.c), and the first application sees whether the inverse brings the probe back. */
#include "mat/any_vector.h"
#include "mat/probe.h"
#include "pc_schurcomplex/schurc_impl.h"
#include <petsc/private/pcimpl.h>

#define LEAST_GAIN 0.25 /* of a correction over the last, for another to follow */

/* Of the probe. The wrong inverse multiplies each eigenvector of V^-1 K by phi over its eigenvalue squared, or by the
   reciprocal, and so comes no nearer than this unless K is all but sqrt(phi) V. */
#define NEAR_MISS 0.1

/* If I - inverse * operator is no larger, a correction shows at least half of any error. */
#define FAITHFUL_NORM 0.5

#define RESIDUAL_MULTIPLE 100.0 /* of a KSP's tolerance, for the true residual, as for the errors of fields */

/* How the inverse brings the probe back, relative to its norm: as it is, and after the best scaling. */
typedef struct {
  PetscReal miss, angle;
} Return;

static const char *NameOf(const PC_Schurc *schurc)
{
  return schurc->hints.is_hessian ? "reduced Hessian phi V + V K^-T V K^-1 V" : "Schur complement K V^-1 K^T + V / phi";
}

/* PCFIELDSPLIT's solvers, which only their prefix gives away, take any answer as a preconditioner's. */
static PetscErrorCode IsInFieldSplit(PC pc, PetscBool *is)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  *is = (PetscBool)(prefix && strstr(prefix, "fieldsplit_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProduct(PC_Schurc *schurc, Vec product)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecTrueNorm(product, &norm));
  if (PetscIsInfOrNanReal(norm))
    PetscCall(PetscStrncpy(schurc->failure, "The operator's product has NaN or Inf: check the solves inside it.",
                           sizeof(schurc->failure)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its iterations are not those of the user's solve. */
static PetscErrorCode BringBack(PC pc, Vec product, Return *back)
{
  FactorSolver  *factor = &((PC_Schurc *)pc->data)->method_in_use.factor;
  const PetscInt most = factor->most, total = factor->total;
  PetscReal      size, square;
  PetscScalar    along;
  Vec            probe, x, difference;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(product, &probe));
  PetscCall(VecDuplicate(product, &x));
  PetscCall(VecDuplicate(product, &difference));
  PetscCall(SchurcApply(pc, PETSC_FALSE, product, x));
  PetscCall(VecSetProbe(probe, 0));
  PetscCall(VecNorm(probe, NORM_2, &size));
  PetscCall(VecWAXPY(difference, -1.0, x, probe));
  PetscCall(VecNorm(difference, NORM_2, &back->miss));
  PetscCall(VecDotNorm2(probe, x, &along, &square));
  PetscCall(VecWAXPY(difference, square > 0.0 ? -PetscRealPart(along) / square : 0.0, x, probe));
  PetscCall(VecNorm(difference, NORM_2, &back->angle));
  *back = (Return){back->miss / size, back->angle / size};
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&difference));
  if (((PC_Schurc *)pc->data)->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  factor->most  = most;
  factor->total = total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpTheOther(PC pc)
{
  PC_Schurc     *schurc = pc->data;
  PetscErrorCode error;

  PetscFunctionBegin;
  schurc->hints.is_hessian   = (PetscBool)!schurc->hints.is_hessian;
  schurc->shell.is_switching = PETSC_TRUE;
  schurc->refreshed          = PETSC_FALSE;
  error                      = PCSetUp_Schurc(pc);
  schurc->shell.is_switching = PETSC_FALSE;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An operator that is neither gets the better preconditioner, and keeps it until that fits worse. Only an accurate
   inverse can tell which that is. */
static PetscErrorCode Choose(PC pc, Vec product)
{
  PC_Schurc      *schurc = pc->data;
  Shell          *shell  = &schurc->shell;
  const PetscBool first = schurc->hints.is_hessian, accurate = SchurcChecksItself(schurc);
  Return          back[2]; /* by is_hessian */
  PetscBool       hessian = first;

  PetscFunctionBegin;
  PetscCall(BringBack(pc, product, &back[first]));
  if (schurc->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (back[first].miss > NEAR_MISS && !(shell->is_compared && back[first].angle <= shell->angle + NEAR_MISS)) {
    PetscCall(SetUpTheOther(pc));
    PetscCall(BringBack(pc, product, &back[!first]));
    if (schurc->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
    hessian = (PetscBool)(back[1].miss <= NEAR_MISS ||
                          (accurate && back[0].miss > NEAR_MISS && back[1].angle < back[0].angle));
    if (hessian == first) PetscCall(SetUpTheOther(pc));
  }
  *shell = (Shell){.is_compared = PETSC_TRUE, .miss = back[hessian].miss, .angle = back[hessian].angle};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is only to precondition, and has the size of S, is taken for S. */
PetscErrorCode SchurcIdentifyShell(PC pc)
{
  PC_Schurc     *schurc  = pc->data;
  Vec            product = schurc->shell.product;
  PetscBool      in_split;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!product) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsInFieldSplit(pc, &in_split));
  if (!schurc->hints.is_hessian && !schurc->shell.is_compared &&
      (in_split || !schurc->method_in_use.factor.accurate || schurc->schur != PC_SCHURC_SCHUR_EXACT)) {
    PetscCall(VecDestroy(&schurc->shell.product));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CheckProduct(schurc, product));
  if (schurc->failure[0]) {
    schurc->ready = PETSC_FALSE; /* so that the next solve takes a new product */
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  schurc->shell.product = NULL; /* which a set-up would destroy */
  error                 = Choose(pc, product);
  if (error || schurc->failure[0]) schurc->shell.product = product;
  else PetscCall(VecDestroy(&product));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the inverse times a residual is about the error. A random probe's miss, times the root of its length,
   estimates the Frobenius norm of I - inverse * operator. Near S that is not asked for, since there the true residual
   is no better guide: even a right answer's is mostly the rounding errors of rough vectors. */
static PetscErrorCode CorrectionsAreFaithful(const PC_Schurc *schurc, PetscBool *are)
{
  PetscInt N = 1;

  PetscFunctionBegin;
  if (schurc->hints.is_hessian) PetscCall(MatGetSize(schurc->hints.K, &N, NULL));
  *are = (PetscBool)(schurc->shell.angle * PetscSqrtReal((PetscReal)N) <= FAITHFUL_NORM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindResidual(PC pc, PetscBool transpose, Vec b, Vec x, Vec residual)
{
  PetscFunctionBegin;
  PetscCall(MatMultAnyVec(pc->mat, transpose, x, residual));
  PetscCall(VecAYPX(residual, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeResidual(PC_Schurc *schurc, Vec b, Vec residual, PetscReal rtol, PetscReal atol)
{
  PetscReal load, norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(b, NORM_2, &load));
  PetscCall(VecNorm(residual, NORM_2, &norm));
  if (norm <= RESIDUAL_MULTIPLE * PetscMax(rtol * load, atol)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(schurc->failure, sizeof(schurc->failure),
                          "The operator is not the %s of the K, V and phi given, whose inverse hides a relative "
                          "residual of %.1e. Give the operator's own K, V and phi, or use -ksp_type fgmres.",
                          NameOf(schurc), (double)(norm / load)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrections make up for an operator that is nearly that of the K, V and phi given. One whose products are inexact is
   held to the KSP's tolerance; and H, which has solves inside it, is not corrected below that, since it would only
   take on their errors. One that has no transposed product is symmetric only if it needs no correction. */
PetscErrorCode SchurcConfirmShell(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc *schurc = pc->data;
  PetscReal  change = 1.0, before = INFINITY, settled, wanted, size;
  PetscBool  in_split, faithful, may_correct = PETSC_TRUE;
  Vec        residual, correction;

  PetscFunctionBegin;
  PetscCall(IsInFieldSplit(pc, &in_split));
  if (!schurc->method_in_use.system.on_trust || schurc->caller != CALLER_PREONLY || !SchurcChecksItself(schurc) ||
      in_split)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SchurcErrorTolerance(schurc, &settled));
  wanted = PetscMax(settled, schurc->preonly_rtol);
  if (schurc->hints.is_hessian) settled = wanted;
  if (transpose) PetscCall(MatHasOperation(pc->mat, MATOP_MULT_TRANSPOSE, &may_correct));
  transpose = (PetscBool)(transpose && may_correct);
  PetscCall(VecDuplicate(b, &residual));
  PetscCall(VecDuplicate(x, &correction));
  while (!schurc->failure[0] && change > settled && change < LEAST_GAIN * before) {
    before = change;
    PetscCall(FindResidual(pc, transpose, b, x, residual));
    PetscCall(CheckProduct(schurc, residual));
    if (schurc->failure[0]) break;
    PetscCall(SchurcApply(pc, transpose, residual, correction));
    PetscCall(VecNorm(x, NORM_2, &size));
    PetscCall(VecNorm(correction, NORM_2, &change));
    change = size > 0.0 ? change / size : 0.0;
    if (!may_correct) break;
    if (change > settled) PetscCall(VecAXPY(x, 1.0, correction));
  }
  schurc->verdict.error = change;
  if (!schurc->failure[0] && !(change <= wanted))
    PetscCall(
        PetscSNPrintf(schurc->failure, sizeof(schurc->failure),
                      "The operator is not the Schur complement K V^-1 K^T + V / phi, nor the reduced Hessian phi "
                      "V + V K^-T V K^-1 V, of the K, V and phi given: its residual changes the answer by %.1e. "
                      "Tighten the solves inside it, or use schurc as a preconditioner under -ksp_type fgmres.",
                      (double)change));
  PetscCall(CorrectionsAreFaithful(schurc, &faithful));
  if (!schurc->failure[0] && !faithful) PetscCall(JudgeResidual(schurc, b, residual, wanted, 0.0));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcConfirmShellIteration(PC pc, KSP ksp, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc  *schurc = pc->data;
  PetscBool   in_split, faithful;
  PetscReal   rtol, atol, least;
  KSPNormType norm;
  Vec         residual;

  PetscFunctionBegin;
  if (!schurc->method_in_use.system.on_trust) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsInFieldSplit(pc, &in_split));
  PetscCall(CorrectionsAreFaithful(schurc, &faithful));
  PetscCall(KSPGetNormType(ksp, &norm));
  if (in_split || faithful || norm == KSP_NORM_UNPRECONDITIONED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  PetscCall(SchurcErrorTolerance(schurc, &least));
  PetscCall(VecDuplicate(b, &residual));
  PetscCall(FindResidual(pc, transpose, b, x, residual));
  PetscCall(JudgeResidual(schurc, b, residual, PetscMax(rtol, least), atol));
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcViewShell(const PC_Schurc *schurc, PetscViewer viewer)
{
  const Shell *shell = &schurc->shell;
  const char  *sign  = schurc->hints.is_negative ? "minus " : "";

  PetscFunctionBegin;
  if (!shell->is_compared || shell->product)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  taken for %sthe %s\n", sign, NameOf(schurc)));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %sthe %s: its inverse brings a probe back to %.0e\n",
                                     shell->miss <= NEAR_MISS ? "found to be" : "neither operator; preconditioned as",
                                     sign, NameOf(schurc), (double)shell->miss));
  PetscFunctionReturn(PETSC_SUCCESS);
}
