/* A Krylov solver for a block system whose product and preconditioner are functions of the blocks. Nothing is copied:
   the blocks are views into the Krylov vectors. */
#include "benchmark.h"

static PetscErrorCode ApplyToBlocks(BlockSolver *solver, BlockFunction *function, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(solver->work, &n));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  for (size_t block = 0; block < solver->layout; block++) {
    PetscCall(VecPlaceArray(solver->in[block], in + block * n));
    PetscCall(VecPlaceArray(solver->out[block], out + block * n));
  }
  PetscCall(function(solver, solver->in, solver->out));
  for (size_t block = 0; block < solver->layout; block++) {
    PetscCall(VecResetArray(solver->in[block]));
    PetscCall(VecResetArray(solver->out[block]));
  }
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  BlockSolver *solver;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &solver));
  PetscCall(ApplyToBlocks(solver, solver->multiply, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc, Vec x, Vec y)
{
  BlockSolver *solver;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(ApplyToBlocks(solver, solver->precondition, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  BlockSolver *solver;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &solver));
  for (size_t block = 0; block < solver->layout; block++) {
    PetscCall(VecDestroy(&solver->in[block]));
    PetscCall(VecDestroy(&solver->out[block]));
  }
  PetscCall(VecDestroy(&solver->work));
  PetscCall(KSPDestroy(&solver->shifted));
  PetscCall(KSPDestroy(&solver->transposed));
  PetscCall(KSPDestroy(&solver->mass));
  PetscCall(PetscFree(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreatePrefixedSolver(const char prefix[], KSPType type, Mat A, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInnerSolver(const Case *c, const char prefix[], Mat A, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(CreatePrefixedSolver(prefix, KSPPREONLY, A, ksp));
  PetscCall(SetLatticeInterpolations(c, *ksp));
  PetscCall(KSPSetUp(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateParts(BlockSolver *solver)
{
  const Case      *c         = solver->c;
  const Operators *operators = solver->operators;
  PetscBool        reuse     = PETSC_FALSE;
  PetscInt         n, bs;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(operators->A, &solver->work, NULL));
  PetscCall(VecGetLocalSize(solver->work, &n));
  PetscCall(VecGetBlockSize(solver->work, &bs));
  for (size_t block = 0; block < solver->layout; block++) {
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, bs, n, PETSC_DETERMINE, NULL, &solver->in[block]));
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, bs, n, PETSC_DETERMINE, NULL, &solver->out[block]));
  }
  PetscCall(CreateInnerSolver(c, "shifted_", operators->A, &solver->shifted));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose_solves", &reuse, NULL));
  if (operators->transposed && !reuse)
    PetscCall(CreateInnerSolver(c, "shifted_", operators->transposed, &solver->transposed));
  if (solver->layout == LAYOUT_KKT) PetscCall(CreateInnerSolver(c, "mass_", operators->V, &solver->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For n unknowns on this rank. It has yet to read its options. */
PetscErrorCode CreateShellSolver(PetscInt n, PetscErrorCode (*multiply)(Mat, Vec, Vec),
                                 PetscErrorCode (*precondition)(PC, Vec, Vec), void *context, KSP *ksp)
{
  Mat A;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, context, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))multiply));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, context));
  PetscCall(PCShellSetApply(pc, precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The definition has the members up to `precondition`. */
PetscErrorCode BlockSolverCreate(BlockSolver definition, KSP *ksp)
{
  BlockSolver *solver;
  PetscInt     n;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&solver));
  *solver = definition;
  PetscCall(CreateParts(solver));
  PetscCall(VecGetLocalSize(solver->work, &n));
  PetscCall(CreateShellSolver(n * (PetscInt)solver->layout, Multiply, Precondition, solver, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCShellSetDestroy(pc, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
