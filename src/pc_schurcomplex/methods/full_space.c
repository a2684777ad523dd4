/* The full-space method's preconditioner diag(V, phi M, S) of Murphy, Golub and Wathen, as an additive PCFIELDSPLIT.
   With the exact S the preconditioned matrix has three eigenvalues. It is positive definite, so MINRES can use it. */
#include "pc_schurcomplex/schurc_impl.h"
#include "support/memory.h"

static PetscErrorCode ApplyState(PC shell, Vec b, Vec x)
{
  Core *core;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &core));
  PetscCall(CoreSolveMass(core, STATE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyControl(PC shell, Vec b, Vec x)
{
  Core *core;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &core));
  PetscCall(CoreSolveMass(core, CONTROL, b, x));
  PetscCall(VecScale(x, 1.0 / core->system.phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyAdjoint(PC shell, Vec b, Vec x)
{
  Core *core;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &core));
  PetscCall(CoreSolveSchur(core, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The splits solve through the core, so the blocks only lend their sizes. */
static PetscErrorCode CreateLayout(const Core *core, Role present[], PetscInt *count, Mat *nest)
{
  Mat blocks[ROLES * ROLES] = {NULL};

  PetscFunctionBegin;
  *count = 0;
  for (Role a = STATE; a < ROLES; ++a)
    if (core->part[a]) present[(*count)++] = a;
  for (PetscInt k = 0; k < *count; ++k) {
    PetscInt n;

    PetscCall(VecGetLocalSize(core->part[present[k]], &n));
    PetscCall(MatCreateConstantDiagonal(core->system.fields.comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1.0,
                                        &blocks[k * *count + k]));
  }
  PetscCall(MatCreateNest(core->system.fields.comm, *count, NULL, *count, NULL, blocks, nest));
  for (PetscInt k = 0; k < *count; ++k) PetscCall(MatDestroy(&blocks[k * *count + k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSplitSolvers(Core *core, const Role present[])
{
  PetscErrorCode (*const apply[ROLES])(PC, Vec, Vec) = {ApplyState, ApplyControl, ApplyAdjoint};
  PetscInt count;
  KSP     *ksps;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetSubKSP(core->block_diagonal, &count, &ksps));
  for (PetscInt k = 0; k < count; ++k) {
    PC shell;

    PetscCall(KSPSetType(ksps[k], KSPPREONLY));
    PetscCall(KSPGetPC(ksps[k], &shell));
    PetscCall(PCSetType(shell, PCSHELL));
    PetscCall(PCShellSetContext(shell, core));
    PetscCall(PCShellSetApply(shell, apply[present[k]]));
  }
  PetscCall(PetscFree(ksps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpFullSpace(PC owner, Core *core)
{
  const char *prefix;
  Role        present[ROLES] = {STATE};
  IS          is[ROLES];
  PetscInt    count, n;
  Mat         nest;

  PetscFunctionBegin;
  PetscCall(CreateLayout(core, present, &count, &nest));
  PetscCall(MatNestGetISs(nest, is, NULL));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)owner), &core->block_diagonal));
  PetscCall(PCGetOptionsPrefix(owner, &prefix));
  PetscCall(PCSetOptionsPrefix(core->block_diagonal, prefix));
  PetscCall(PCAppendOptionsPrefix(core->block_diagonal, "schurc_full_"));
  PetscCall(PCSetType(core->block_diagonal, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetType(core->block_diagonal, PC_COMPOSITE_ADDITIVE));
  for (PetscInt k = 0; k < count; ++k) PetscCall(PCFieldSplitSetIS(core->block_diagonal, RoleName(present[k]), is[k]));
  PetscCall(PCSetOperators(core->block_diagonal, nest, nest));
  PetscCall(SetSplitSolvers(core, present));
  PetscCall(PCSetUp(core->block_diagonal));
  PetscCall(MatGetLocalSize(nest, &n, NULL));
  for (int v = 0; v < 2; ++v) PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)owner), 1, n, &core->stacked[v]));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the parts and one vector that holds them in turn. */
static PetscErrorCode Stack(Core *core, Vec stacked, ScatterMode mode)
{
  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) {
    IS is;

    if (!core->part[a]) continue;
    PetscCall(PCFieldSplitGetIS(core->block_diagonal, RoleName(a), &is));
    PetscCall(VecISCopy(stacked, is, mode, core->part[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyFullSpace(Core *core)
{
  PetscFunctionBegin;
  PetscCall(Stack(core, core->stacked[0], SCATTER_FORWARD));
  PetscCall(PCApply(core->block_diagonal, core->stacked[0], core->stacked[1]));
  PetscCall(Stack(core, core->stacked[1], SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
