/* The full-space method's preconditioner diag(V, phi M, S) of Murphy, Golub and Wathen, as an additive PCFIELDSPLIT.
   With the exact S the preconditioned matrix has three eigenvalues. It is positive definite, so MINRES can use it. */
#include "pc_schurcomplex/methods/method.h"
#include "sys/memory.h"

static PetscErrorCode ApplyState(PC shell, Vec b, Vec x)
{
  Method *method;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &method));
  PetscCall(MethodSolveMass(method, STATE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyControl(PC shell, Vec b, Vec x)
{
  Method *method;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &method));
  PetscCall(MethodSolveMass(method, CONTROL, b, x));
  PetscCall(VecScale(x, 1.0 / method->system.phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyAdjoint(PC shell, Vec b, Vec x)
{
  Method *method;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &method));
  PetscCall(MethodSolveSchur(method, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The splits solve through the method, so the blocks only lend their sizes. */
static PetscErrorCode CreateLayout(const Method *method, Role present[], PetscInt *count, Mat *nest)
{
  Mat blocks[ROLES * ROLES] = {NULL};

  PetscFunctionBegin;
  *count = 0;
  for (Role a = STATE; a < ROLES; ++a)
    if (method->part[a]) present[(*count)++] = a;
  for (PetscInt k = 0; k < *count; ++k) {
    PetscInt n;

    PetscCall(VecGetLocalSize(method->part[present[k]], &n));
    PetscCall(MatCreateConstantDiagonal(method->system.layout.comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1.0,
                                        &blocks[k * *count + k]));
  }
  PetscCall(MatCreateNest(method->system.layout.comm, *count, NULL, *count, NULL, blocks, nest));
  for (PetscInt k = 0; k < *count; ++k) PetscCall(MatDestroy(&blocks[k * *count + k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSplitSolvers(Method *method, const Role present[])
{
  PetscErrorCode (*const apply[ROLES])(PC, Vec, Vec) = {ApplyState, ApplyControl, ApplyAdjoint};
  PetscInt count;
  KSP     *ksps;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetSubKSP(method->block_diagonal, &count, &ksps));
  for (PetscInt k = 0; k < count; ++k) {
    PC shell;

    PetscCall(KSPSetType(ksps[k], KSPPREONLY));
    PetscCall(KSPGetPC(ksps[k], &shell));
    PetscCall(PCSetType(shell, PCSHELL));
    PetscCall(PCShellSetContext(shell, method));
    PetscCall(PCShellSetApply(shell, apply[present[k]]));
  }
  PetscCall(PetscFree(ksps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpFullSpace(PC owner, Method *method)
{
  const char *prefix;
  Role        present[ROLES] = {STATE};
  IS          is[ROLES];
  PetscInt    count, n;
  Mat         nest;

  PetscFunctionBegin;
  PetscCall(CreateLayout(method, present, &count, &nest));
  PetscCall(MatNestGetISs(nest, is, NULL));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)owner), &method->block_diagonal));
  PetscCall(PCGetOptionsPrefix(owner, &prefix));
  PetscCall(PCSetOptionsPrefix(method->block_diagonal, prefix));
  PetscCall(PCAppendOptionsPrefix(method->block_diagonal, "schurc_full_"));
  PetscCall(PCSetType(method->block_diagonal, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetType(method->block_diagonal, PC_COMPOSITE_ADDITIVE));
  for (PetscInt k = 0; k < count; ++k)
    PetscCall(PCFieldSplitSetIS(method->block_diagonal, RoleName(present[k]), is[k]));
  PetscCall(PCSetOperators(method->block_diagonal, nest, nest));
  PetscCall(SetSplitSolvers(method, present));
  PetscCall(PCSetUp(method->block_diagonal));
  PetscCall(MatGetLocalSize(nest, &n, NULL));
  for (int v = 0; v < 2; ++v) PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)owner), 1, n, &method->stacked[v]));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the parts and one vector that holds them in turn. */
static PetscErrorCode Stack(Method *method, Vec stacked, ScatterMode mode)
{
  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) {
    IS is;

    if (!method->part[a]) continue;
    PetscCall(PCFieldSplitGetIS(method->block_diagonal, RoleName(a), &is));
    PetscCall(VecISCopy(stacked, is, mode, method->part[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyFullSpace(Method *method)
{
  PetscFunctionBegin;
  PetscCall(Stack(method, method->stacked[0], SCATTER_FORWARD));
  PetscCall(PCApply(method->block_diagonal, method->stacked[0], method->stacked[1]));
  PetscCall(Stack(method, method->stacked[1], SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
