/* The set-up's guess at an operator of K's size: see shell.c. */
#include "mat/any_vector.h"
#include "mat/probe.h"
#include "pc_schurcomplex/schurc_impl.h"
#include <petsc/private/pcimpl.h>

PetscErrorCode SchurcHasShell(PC pc, PetscBool *has)
{
  const Mat K = ((const PC_Schurc *)pc->data)->hints.K;
  PetscInt  n, rows, columns;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (!K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(K, &n, NULL));
  PetscCall(MatGetLocalSize(pc->mat, &rows, &columns));
  *has = (PetscBool)(rows == n && columns == n);
  PetscCall(AllOf(PetscObjectComm((PetscObject)pc), has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x^T S x is at least x^T V x / phi. H gives more than half of that only if phi is near 1 or above, or K is tiny. */
PetscErrorCode SchurcProbeShell(PC pc)
{
  PC_Schurc  *schurc = pc->data;
  Shell      *shell  = &schurc->shell;
  PetscScalar energy, mass;
  PetscBool   has_shell;
  Vec         x;

  PetscFunctionBegin;
  PetscCall(SchurcHasShell(pc, &has_shell));
  if (!has_shell || shell->is_switching) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(pc->mat, &x, &shell->product));
  PetscCall(VecSetProbe(x, 0));
  PetscCall(MatMultAnyVec(schurc->hints.V, PETSC_FALSE, x, shell->product));
  PetscCall(VecDot(x, shell->product, &mass));
  PetscCall(MatMultAnyVec(pc->mat, PETSC_FALSE, x, shell->product));
  PetscCall(VecDot(x, shell->product, &energy));
  PetscCall(VecDestroy(&x));
  schurc->hints.is_negative = (PetscBool) !(PetscRealPart(energy) > 0.0);
  if (!shell->is_compared)
    schurc->hints.is_hessian =
        (PetscBool)(2.0 * schurc->hints.given_phi * PetscAbsScalar(energy) < PetscRealPart(mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
