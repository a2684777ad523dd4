#include "pc_schurcomplex/solvers/mass_solver.h"
#include "mat/as_aij.h"
#include "mat/rows.h"
#include "sys/inner.h"

#define DEFAULT_RTOL            1e-14 /* near rounding, which a well conditioned matrix allows */
#define DEFAULT_MOST_ITERATIONS 1000  /* far more than Jacobi needs on any mass matrix */
#define LEAST_SUM               0.1 /* of the trace: the entries of a mass matrix add up to more, and those of a stiffness cancel */

/* The time of an iteration, in products with the matrix. */
#define CHOLESKY_PRODUCTS  4.0
#define MULTIGRID_PRODUCTS 10.0

PetscErrorCode MassSolverCreate(PC owner, KSP *ksp)
{
  PetscFunctionBegin;
  if (*ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreateInner((PetscObject)owner, "schurc_mass_", KSPCG, PCBJACOBI, ksp));
  PetscCall(KSPSetTolerances(*ksp, DEFAULT_RTOL, 0.0, NEVER_DIVERGE, DEFAULT_MOST_ITERATIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test for a zero pivot is absolute, and a mass matrix's entries can be of any size. The blocks read their
   options again, since a change of type forgets them. */
static PetscErrorCode UseIncompleteCholesky(KSP ksp)
{
  PetscBool chosen;
  PetscInt  blocks;
  KSP      *local;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(ksp, &chosen));
  if (chosen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCBJacobiGetSubKSP(pc, &blocks, NULL, &local));
  for (PetscInt k = 0; k < blocks; ++k) {
    PetscCall(KSPGetPC(local[k], &pc));
    PetscCall(PCSetType(pc, PCICC));
    PetscCall(PCFactorSetZeroPivot(pc, 0.0));
    PetscCall(PCSetFromOptions(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassHasGradients(Mat M, PetscBool *has)
{
  PetscScalar sum;
  PetscReal   trace;
  Vec         ones, product;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &ones, &product));
  PetscCall(VecSet(ones, 1.0));
  PetscCall(MatMult(M, ones, product));
  PetscCall(VecSum(product, &sum));
  PetscCall(MatGetDiagonal(M, product));
  PetscCall(VecNorm(product, NORM_1, &trace));
  *has = (PetscBool)(PetscRealPart(sum) < LEAST_SUM * trace);
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cycle in single precision is not quite linear, so it gets a flexible method. Rows on demand stay so under Jacobi's
   preconditioner, with which a mass matrix's iterations do not grow with the mesh either. */
static PetscErrorCode Prepare(KSP ksp, Mat M)
{
  PetscBool ready, stiff, chosen, on_demand;
  Mat       rows, A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(ksp, &ready, NULL));
  if (ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetWithRows(M, "The mass matrix", &rows));
  PetscCall(MassHasGradients(rows, &stiff));
  PetscCall(KSPHasChosenPC(ksp, &chosen));
  PetscCall((stiff || chosen ? MatGetAsAIJ : MatGetWithRows)(rows, "The mass matrix", &A));
  PetscCall(MatMakesRows(A, &on_demand));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(MatDestroy(&rows));
  PetscCall(MatDestroy(&A));
  PetscCall(KSPSetDefaults(ksp, stiff ? KSPFGMRES : KSPCG,
                           stiff       ? PCSCHURCMULTIGRID
                           : on_demand ? PCJACOBI
                                       : PCBJACOBI));
  if (!stiff && !on_demand) PetscCall(UseIncompleteCholesky(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindIterationWork(KSP ksp, PetscLogDouble *work)
{
  PetscBool multigrid;
  MatInfo   info;
  Mat       aij;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &aij, NULL));
  PetscCall(MatGetInfo(aij, MAT_GLOBAL_SUM, &info));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURCMULTIGRID, &multigrid));
  *work = info.nz_used * (multigrid ? MULTIGRID_PRODUCTS : CHOLESKY_PRODUCTS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassSolve(KSP ksp, Mat M, PetscReal reduction, Budget *budget, Vec b, Vec x, KSPConvergedReason *failure)
{
  Watch              watch = {.budget = budget, .reduction = reduction};
  KSPConvergedReason reason;
  PetscErrorCode     error;

  PetscFunctionBegin;
  if (*failure >= 0) {
    PetscCall(Prepare(ksp, M));
    PetscCall(FindIterationWork(ksp, &watch.iteration_work));
    PetscCall(WatchBegin(ksp, &watch));
    error = KSPSolve(ksp, b, x);
    PetscCall(WatchEnd(ksp, &watch));
    PetscCall(error);
    PetscCall(KSPGetWorstReason(ksp, &reason));
    if (reason < 0) *failure = reason;
  }
  if (*failure >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  budget->abandoned = PETSC_TRUE;
  PetscCall(VecZeroEntries(x)); /* so that what follows computes with numbers */
  PetscFunctionReturn(PETSC_SUCCESS);
}
