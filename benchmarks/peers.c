/* The solvers that schurc is measured against. Their options are in cases.py. */
#include "benchmark.h"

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
PetscErrorCode CreateComplexSolver(Case *c, KSP *ksp)
{
  Mat Z;

  PetscFunctionBeginUser;
  PetscCheck(PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD, PETSC_ERR_SUP, "This solver needs a complex PETSc");
  PetscCall(CreateShifted(c, (PetscScalar)(PETSC_i * c->omega), &Z));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, Z, Z));
  PetscCall(MatDestroy(&Z));
  PetscCall(StopOnTrueResidual(c, *ksp));
  PetscCall(SetLatticeInterpolations(c, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = K p + shift V q */
static PetscErrorCode Combine(const Problem *problem, Vec p, PetscReal shift, Vec q, Vec out)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->V, q, out));
  PetscCall(VecScale(out, shift));
  PetscCall(MatMultAdd(problem->K, p, out, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPair(BlockSolver *solver, const Vec in[], const Vec out[])
{
  PetscFunctionBeginUser;
  PetscCall(Combine(&solver->c->problem, in[0], -solver->c->omega, in[1], out[0]));
  PetscCall(Combine(&solver->c->problem, in[1], solver->c->omega, in[0], out[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* h = H^-1 (r1 + r2), q = H^-1 (r2 - omega V h), result (h - q, q), with H = K + omega V. */
static PetscErrorCode ApplyPRESB(BlockSolver *solver, const Vec in[], const Vec out[])
{
  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(solver->work, 1, in[0], in[1]));
  PetscCall(KSPSolve(solver->shifted, solver->work, out[0]));
  PetscCall(MatMult(solver->c->problem.V, out[0], solver->work));
  PetscCall(VecAYPX(solver->work, -solver->c->omega, in[1]));
  PetscCall(KSPSolve(solver->shifted, solver->work, out[1]));
  PetscCall(VecAXPY(out[0], -1, out[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreatePRESB(Case *c, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(BlockSolverCreate(c, LAYOUT_PAIR, MultiplyPair, ApplyPRESB, ksp));
  PetscCall(StopOnTrueResidual(c, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyKKT(BlockSolver *solver, const Vec in[], const Vec out[])
{
  const Problem *problem = &solver->c->problem;

  PetscFunctionBeginUser;
  PetscCall(Combine(problem, in[2], 1, in[0], out[0]));
  PetscCall(VecCopy(in[2], solver->work));
  PetscCall(VecAXPBY(solver->work, solver->c->phi, -1, in[1]));
  PetscCall(MatMult(problem->V, solver->work, out[1]));
  PetscCall(Combine(problem, in[0], -1, in[1], out[2]));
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
  PetscCall(MatMult(solver->c->problem.V, out[2], solver->work));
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
  Case                *c     = context;
  const PetscLogDouble start = Now();
  Pair                 b, x;
  Vec                  packed;
  PetscReal            residual;

  PetscFunctionBeginUser;
  PetscCall(PairCreate(c, &b));
  PetscCall(PairCreate(c, &x));
  PetscCall(KSPGetRhs(ksp, &packed));
  PetscCall(UnpackKKTRightHandSide(c, packed, b));
  PetscCall(KSPBuildSolution(ksp, NULL, &packed));
  PetscCall(UnpackSolution(c, LAYOUT_KKT, packed, x));
  PetscCall(RelativeResidual(c, b, x, &residual));
  PetscCall(PairDestroy(&b));
  PetscCall(PairDestroy(&x));
  *reason = residual <= c->rtol ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  c->untimed_seconds += Now() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreatePearsonWathen(Case *c, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(BlockSolverCreate(c, LAYOUT_KKT, MultiplyKKT, ApplyPearsonWathen, ksp));
  PetscCall(KSPSetType(*ksp, KSPMINRES));
  PetscCall(KSPSetTolerances(*ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetConvergenceTest(*ksp, TestKKTIterate, c, NULL));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
