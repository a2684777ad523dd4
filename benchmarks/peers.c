/* The solvers that schurc is measured against. Their options are in cases.py. */
#include "benchmark.h"

/* K + shift V, with K's near-null space. V's pattern is K's, or K's without the coupling between components. */
static PetscErrorCode CreateShifted(const Case *c, PetscScalar shift, Mat *Z)
{
  const Problem *problem = &c->problem;
  MatInfo        stiffness, mass;
  MatNullSpace   modes;

  PetscFunctionBeginUser;
  PetscCall(MatGetInfo(problem->K, MAT_GLOBAL_SUM, &stiffness));
  PetscCall(MatGetInfo(problem->V, MAT_GLOBAL_SUM, &mass));
  PetscCall(MatDuplicate(problem->K, MAT_COPY_VALUES, Z));
  PetscCall(MatAXPY(*Z, shift, problem->V,
                    mass.nz_used == stiffness.nz_used ? SAME_NONZERO_PATTERN : SUBSET_NONZERO_PATTERN));
  PetscCall(MatSetOption(*Z, MAT_SYMMETRIC, (PetscBool)!c->nonsymmetric));
  if (PetscImaginaryPart(shift) == 0 && !c->nonsymmetric) PetscCall(MatSetOption(*Z, MAT_SPD, PETSC_TRUE));
  PetscCall(MatGetNearNullSpace(problem->K, &modes));
  PetscCall(MatSetNearNullSpace(*Z, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user of a complex solver assembles Z in place of K and V. */
PetscErrorCode AssembleComplex(const Case *c, Operators *operators)
{
  PetscFunctionBeginUser;
  PetscCheck(PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD, PETSC_ERR_SUP, "This solver needs a complex PETSc");
  PetscCheck(!c->nonsymmetric, PETSC_COMM_WORLD, PETSC_ERR_SUP, "This solver needs a symmetric K");
  PetscCall(CreateShifted(c, (PetscScalar)(PETSC_i * c->omega), &operators->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z in real numbers, as a BAIJ matrix whose blocks keep an unknown's two parts together. */
PetscErrorCode AssemblePaired(const Case *c, Operators *operators)
{
  const Mat K = c->problem.K, V = c->problem.V;
  Mat       adjoint;
  PetscInt  first, *lengths;

  PetscFunctionBeginUser;
  PetscCheck(c->components == 1, PETSC_COMM_WORLD, PETSC_ERR_SUP, "This solver needs a scalar problem");
  PetscCall(MatGetOwnershipRange(K, &first, NULL));
  PetscCall(PetscMalloc1(c->nodes, &lengths));
  for (PetscInt i = 0, length; i < c->nodes; i++) {
    PetscCall(MatGetRow(K, first + i, &length, NULL, NULL));
    lengths[i] = length;
    PetscCall(MatRestoreRow(K, first + i, &length, NULL, NULL));
  }
  PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, 2, 2 * c->nodes, 2 * c->nodes, PETSC_DETERMINE, PETSC_DETERMINE, 0, lengths,
                          0, lengths, &operators->A));
  PetscCall(PetscFree(lengths));
  PetscCall(MatTranspose(K, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(InterleavedInsert(&(Interleaving){2, 1}, 4,
                              (Block[]){{0, 0, K, 1}, {0, 1, V, -c->omega}, {1, 0, V, c->omega}, {1, 1, adjoint, 1}},
                              operators->A));
  PetscCall(MatDestroy(&adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user of a block preconditioner assembles H = K + omega V in place of K: products with H and V give those with K.
 */
PetscErrorCode AssembleShifted(const Case *c, Operators *operators)
{
  PetscFunctionBeginUser;
  PetscCall(CreateShifted(c, c->omega, &operators->A));
  if (c->nonsymmetric) PetscCall(MatTranspose(operators->A, MAT_INITIAL_MATRIX, &operators->transposed));
  PetscCall(PetscObjectReference((PetscObject)(operators->V = c->problem.V)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Preconditioning from the right makes GMRES stop on the true residual. */
static PetscErrorCode StopOnTrueResidual(const Case *c, KSP ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, c->rtol, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any KSP and PC on Z itself. */
PetscErrorCode CreateSolverOnZ(Case *c, const Operators *operators, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, operators->A, operators->A));
  PetscCall(StopOnTrueResidual(c, *ksp));
  PetscCall(SetLatticeInterpolations(c, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = K p + shift V q = H p + V (shift q - omega p), where H may be the transposed one. */
static PetscErrorCode Combine(BlockSolver *solver, Mat H, Vec p, PetscReal shift, Vec q, Vec out)
{
  PetscFunctionBeginUser;
  PetscCall(VecAXPBYPCZ(solver->work, shift, -solver->c->omega, 0, q, p));
  PetscCall(MatMult(solver->operators->V, solver->work, out));
  PetscCall(MatMultAdd(H, p, out, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPair(BlockSolver *solver, const Vec in[], const Vec out[])
{
  const Mat H = solver->operators->A, transposed = solver->operators->transposed;

  PetscFunctionBeginUser;
  PetscCall(Combine(solver, H, in[0], -solver->c->omega, in[1], out[0]));
  PetscCall(Combine(solver, transposed ? transposed : H, in[1], solver->c->omega, in[0], out[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* h = H^-1 (r1 + r2), q = H^-1 (r2 - omega V h), result (h - q, q), with H = K + omega V. */
static PetscErrorCode ApplyPRESB(BlockSolver *solver, const Vec in[], const Vec out[])
{
  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(solver->work, 1, in[0], in[1]));
  PetscCall(KSPSolve(solver->shifted, solver->work, out[0]));
  PetscCall(MatMult(solver->operators->V, out[0], solver->work));
  PetscCall(VecAYPX(solver->work, -solver->c->omega, in[1]));
  PetscCall(KSPSolve(solver->shifted, solver->work, out[1]));
  PetscCall(VecAXPY(out[0], -1, out[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* h = H^-T (r2 - r1), p = H^-1 (r1 + omega V h), result (p, h - p). With -transpose_solves H's solver serves both. */
static PetscErrorCode ApplyNonsymmetricPRESB(BlockSolver *solver, const Vec in[], const Vec out[])
{
  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(solver->work, -1, in[0], in[1]));
  if (solver->transposed) PetscCall(KSPSolve(solver->transposed, solver->work, out[1]));
  else PetscCall(KSPSolveTranspose(solver->shifted, solver->work, out[1]));
  PetscCall(MatMult(solver->operators->V, out[1], solver->work));
  PetscCall(VecAYPX(solver->work, solver->c->omega, in[0]));
  PetscCall(KSPSolve(solver->shifted, solver->work, out[0]));
  PetscCall(VecAXPY(out[1], -1, out[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreatePRESB(Case *c, const Operators *operators, KSP *ksp)
{
  const BlockSolver definition = {.c            = c,
                                  .operators    = operators,
                                  .layout       = LAYOUT_PAIR,
                                  .multiply     = MultiplyPair,
                                  .precondition = c->nonsymmetric ? ApplyNonsymmetricPRESB : ApplyPRESB};

  PetscFunctionBeginUser;
  PetscCall(BlockSolverCreate(definition, ksp));
  PetscCall(StopOnTrueResidual(c, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyKKT(BlockSolver *solver, const Vec in[], const Vec out[])
{
  const Operators *operators = solver->operators;

  PetscFunctionBeginUser;
  PetscCall(Combine(solver, operators->A, in[2], 1, in[0], out[0]));
  PetscCall(VecCopy(in[2], solver->work));
  PetscCall(VecAXPBY(solver->work, solver->c->phi, -1, in[1]));
  PetscCall(MatMult(operators->V, solver->work, out[1]));
  PetscCall(Combine(solver, operators->A, in[0], -1, in[1], out[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse of diag(V, phi V, H V^-1 H). */
static PetscErrorCode ApplyPearsonWathen(BlockSolver *solver, const Vec in[], const Vec out[])
{
  PetscFunctionBeginUser;
  PetscCall(KSPSolve(solver->mass, in[0], out[0]));
  PetscCall(KSPSolve(solver->mass, in[1], out[1]));
  PetscCall(VecScale(out[1], 1 / solver->c->phi));
  PetscCall(KSPSolve(solver->shifted, in[2], out[2]));
  PetscCall(MatMult(solver->operators->V, out[2], solver->work));
  PetscCall(KSPSolve(solver->shifted, solver->work, out[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = d + i omega f, from (f, 0, d). UnpackSolution() reads that as f + i omega d. */
static PetscErrorCode UnpackKKTRightHandSide(const Case *c, Vec packed, Pair b)
{
  PetscFunctionBeginUser;
  PetscCall(UnpackSolution(c, LAYOUT_KKT, packed, (Pair){.re = b.im, .im = b.re}));
  PetscCall(VecScale(b.re, 1 / c->omega));
  PetscCall(VecScale(b.im, c->omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MINRES minimises another norm. This stops it at the first iterate that passes the common test, free of charge. */
static PetscErrorCode TestKKTIterate(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm,
                                     KSPConvergedReason *reason, void *context)
{
  const BlockSolver   *solver    = context;
  const Operators     *operators = solver->operators;
  Case                *c         = solver->c;
  const PetscLogDouble start     = Now();
  Pair                 b, x;
  Vec                  packed;
  PetscReal            residual;

  PetscFunctionBeginUser;
  PetscCall(PairCreate(operators->V, &b));
  PetscCall(PairCreate(operators->V, &x));
  PetscCall(KSPGetRhs(ksp, &packed));
  PetscCall(UnpackKKTRightHandSide(c, packed, b));
  PetscCall(KSPBuildSolution(ksp, NULL, &packed));
  PetscCall(UnpackSolution(c, LAYOUT_KKT, packed, x));
  PetscCall(RelativeResidual(c, operators->A, c->omega, operators->V, b, x, &residual));
  PetscCall(PairDestroy(&b));
  PetscCall(PairDestroy(&x));
  *reason = residual <= c->rtol ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  c->untimed_seconds += Now() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreatePearsonWathen(Case *c, const Operators *operators, KSP *ksp)
{
  const BlockSolver definition = {.c            = c,
                                  .operators    = operators,
                                  .layout       = LAYOUT_KKT,
                                  .multiply     = MultiplyKKT,
                                  .precondition = ApplyPearsonWathen};
  BlockSolver      *solver;
  PC                pc;

  PetscFunctionBeginUser;
  PetscCheck(!c->nonsymmetric, PETSC_COMM_WORLD, PETSC_ERR_SUP, "This solver needs a symmetric K");
  PetscCall(BlockSolverCreate(definition, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(KSPSetType(*ksp, KSPMINRES));
  PetscCall(KSPSetTolerances(*ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetConvergenceTest(*ksp, TestKKTIterate, solver, NULL));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
