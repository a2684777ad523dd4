#include <petsctime.h>
#include "in_time.h"
#include "solver.h"

typedef struct {
  Mat       A;
  IS        fields[FIELD_COUNT];
  Vec       b, x;
  KSP       ksp;
  PC        pc;
  PetscBool is_schurc;
  PetscBool may_skip_iteration; /* the user asked for no outer method or tolerance */
} Solver;

/* The adjoint equation has K^H, where SchurcCreateKKT() puts conj(K). */
static PetscErrorCode TransposeAdjointBlock(Mat K, Mat A)
{
  Mat transpose;

  PetscFunctionBeginUser;
  PetscCall(MatHermitianTranspose(K, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatNestSetSubMat(A, FIELD_STATE, FIELD_ADJOINT, transpose));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general matrix gets its phi at each set-up. */
static PetscErrorCode CreateMatrix(const Problem *problem, PetscReal phi, Mat *A)
{
  const Mat *given = problem->matrices;

  PetscFunctionBeginUser;
  if (problem->time.steps) {
    PetscCall(CreateMatrixInTime(problem, phi, A));
  } else if (problem->general) {
    PetscCall(SchurcCreateGeneralKKT(given[INPUT_Q], given[INPUT_R], given[INPUT_K], given[INPUT_B], given[INPUT_N],
                                     given[INPUT_D], A));
  } else {
    PetscCall(SchurcCreateKKT(given[INPUT_K], given[INPUT_V], phi, A));
    if (!problem->symmetric) PetscCall(TransposeAdjointBlock(given[INPUT_K], *A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSystem(const Problem *problem, PetscReal phi, Solver *solver)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(problem, phi, &solver->A));
  PetscCall(MatNestGetISs(solver->A, solver->fields, NULL));
  PetscCall(MatGetLocalSize(solver->A, &n, NULL));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &solver->b));
  PetscCall(VecSetSizes(solver->b, n, PETSC_DETERMINE));
  PetscCall(VecSetType(solver->b, VECSTANDARD));
  PetscCall(VecDuplicate(solver->b, &solver->x));
  if (problem->time.steps)
    PetscCall(SchurcTimeKKTGetRightHandSide(solver->A, problem->initial, problem->target, problem->source, solver->b));
  for (int i = 0; i < FIELD_COUNT && !problem->time.steps; i++)
    PetscCall(VecISCopy(solver->b, solver->fields[i], SCATTER_FORWARD, problem->rhs[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(Solver *solver)
{
  const char *const outer_options[] = {"-ksp_type", "-ksp_rtol", "-ksp_atol"};

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver->ksp));
  PetscCall(KSPSetType(solver->ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(solver->ksp, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(KSPGetPC(solver->ksp, &solver->pc));
  PetscCall(PCSetType(solver->pc, PCSCHURC));
  PetscCall(KSPSetFromOptions(solver->ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->pc, PCSCHURC, &solver->is_schurc));
  solver->may_skip_iteration = solver->is_schurc;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(outer_options); i++) {
    PetscBool given;

    PetscCall(PetscOptionsHasName(NULL, NULL, outer_options[i], &given));
    if (given) solver->may_skip_iteration = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another PC, chosen for comparison, gets the matrix assembled. */
static PetscErrorCode SetOperator(Solver *solver)
{
  Mat assembled = NULL;

  PetscFunctionBeginUser;
  if (!solver->is_schurc) {
    PetscCall(MatConvert(solver->A, MATAIJ, MAT_INITIAL_MATRIX, &assembled));
    PetscCall(KSPReset(solver->ksp));
  }
  PetscCall(KSPSetOperators(solver->ksp, solver->A, assembled ? assembled : solver->A));
  PetscCall(MatDestroy(&assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inverse checks its own residual, so an outer iteration would only add to its cost. */
static PetscErrorCode SetUp(Solver *solver, PetscReal phi)
{
  PetscBool inverse;

  PetscFunctionBeginUser;
  PetscCall(SchurcKKTSetRegularization(solver->A, phi));
  PetscCall(SetOperator(solver));
  if (solver->may_skip_iteration) {
    PetscCall(PCSetUp(solver->pc));
    PetscCall(PCSchurcIsInverse(solver->pc, &inverse));
    PetscCall(KSPSetType(solver->ksp, inverse ? KSPPREONLY : KSPFGMRES));
  }
  PetscCall(KSPSetUp(solver->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of (f / sqrt(phi), g / phi, d). These weights give the three block rows the units of the last. */
static PetscErrorCode WeightedNorm(const Solver *solver, PetscReal phi, Vec v, PetscReal *norm)
{
  const PetscReal divisors[FIELD_COUNT] = {PetscSqrtReal(phi), phi, 1};

  PetscFunctionBeginUser;
  *norm = 0;
  for (int i = 0; i < FIELD_COUNT; i++) {
    Vec       part;
    PetscReal part_norm;

    PetscCall(VecGetSubVector(v, solver->fields[i], &part));
    PetscCall(VecNorm(part, NORM_2, &part_norm));
    PetscCall(VecRestoreSubVector(v, solver->fields[i], &part));
    *norm = PetscHypotReal(*norm, part_norm / divisors[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeResidual(const Solver *solver, PetscReal phi, PetscReal *relative)
{
  Vec       r;
  PetscReal b_norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solver->b, &r));
  PetscCall(MatMult(solver->A, solver->x, r));
  PetscCall(VecAXPY(r, -1, solver->b));
  PetscCall(WeightedNorm(solver, phi, r, relative));
  PetscCall(WeightedNorm(solver, phi, solver->b, &b_norm));
  if (b_norm > 0) *relative /= b_norm;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x - origin| in the norm of Q or R, where a NULL origin is zero. Rounding can take a seminorm's square below zero. */
static PetscErrorCode Distance(const Problem *problem, Input input, Vec x, Vec origin, double *distance)
{
  const Mat   A     = problem->matrices[input];
  const Input named = A == problem->matrices[INPUT_V] ? INPUT_V : input;
  Vec         difference, product;
  PetscScalar square;
  PetscReal   size, length, rounding;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &difference, &product));
  PetscCall(VecCopy(x, difference));
  if (origin) PetscCall(VecAXPY(difference, -1, origin));
  PetscCall(MatMult(A, difference, product));
  PetscCall(VecDot(product, difference, &square));
  PetscCall(MatNorm(A, NORM_INFINITY, &size));
  PetscCall(VecNorm(difference, NORM_2, &length));
  rounding = named == INPUT_Q ? 100 * PETSC_MACHINE_EPSILON * size * length * length : 0;
  PetscCheck(PetscRealPart(square) >= -rounding, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "%s gives a vector a negative square norm; it must be positive %s", InputName(named),
             named == INPUT_Q ? "semidefinite, unless you give -rhs in place of -target" : "definite");
  *distance = (double)PetscSqrtReal(PetscMax(0, PetscRealPart(square)));
  PetscCall(VecDestroy(&difference));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collect(const Solver *solver, const Problem *problem, Solution *solution)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "the solve for phi = %g failed with %s. %s; "
             "-schurc_ksp_converged_reason shows more, and -pc_schurc_solver direct is the most robust",
             (double)solution->phi, KSPConvergedReasons[reason],
             problem->general ? "The system must be nonsingular"
                              : "K must be positive semidefinite and V positive definite");
  PetscCall(ComputeResidual(solver, solution->phi, &solution->residual));
  PetscCheck(!PetscIsInfOrNanReal(solution->residual), PETSC_COMM_WORLD, PETSC_ERR_FP,
             "the residual for phi = %g is not finite; scale the problem nearer to 1", (double)solution->phi);
  if (problem->time.steps) {
    PetscCall(CollectInTime(problem, solver->A, solver->x, solution));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int i = 0; i < FIELD_COUNT; i++) {
    PetscCall(VecDuplicate(problem->rhs[i], &solution->fields[i]));
    PetscCall(VecISCopy(solver->x, solver->fields[i], SCATTER_REVERSE, solution->fields[i]));
  }
  PetscCall(Distance(problem, INPUT_R, solution->fields[FIELD_CONTROL], NULL, &solution->control_norm));
  if (problem->target)
    PetscCall(Distance(problem, INPUT_Q, solution->fields[FIELD_STATE], problem->target, &solution->misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(const Solver *solver, Solution *solution)
{
  PetscInt outer, inner = 0;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(solver->ksp, solver->b, solver->x));
  PetscCall(KSPGetIterationNumber(solver->ksp, &outer));
  if (solver->is_schurc) PetscCall(PCSchurcGetInnerIterations(solver->pc, &inner, NULL));
  solution->iterations += outer;
  solution->inner_iterations = PetscMax(solution->inner_iterations, inner);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FGMRES stops on an estimate, which rounding can take below the true residual. A restart begins with the true one. */
static PetscErrorCode Confirm(const Solver *solver, Solution *solution)
{
  KSPConvergedReason reason;
  PetscBool          fgmres, had_guess;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, KSPFGMRES, &fgmres));
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  if (!fgmres || reason != KSP_CONVERGED_RTOL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetInitialGuessNonzero(solver->ksp, &had_guess));
  PetscCall(KSPSetInitialGuessNonzero(solver->ksp, PETSC_TRUE));
  PetscCall(Iterate(solver, solution));
  PetscCall(KSPSetInitialGuessNonzero(solver->ksp, had_guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOne(Solver *solver, const Problem *problem, PetscReal phi, Solution *solution)
{
  PetscLogDouble start, ready, done;

  PetscFunctionBeginUser;
  PetscCall(PetscTime(&start));
  PetscCall(SetUp(solver, phi));
  PetscCall(PetscTime(&ready));
  *solution = (Solution){.phi = phi, .setup_seconds = ready - start};
  PetscCall(Iterate(solver, solution));
  PetscCall(Confirm(solver, solution));
  PetscCall(PetscTime(&done));
  solution->solve_seconds = done - ready;
  PetscCall(Collect(solver, problem, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveAll(const Options *options, const Problem *problem, Solution solutions[])
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(CreateSystem(problem, options->phi[0], &solver));
  PetscCall(CreateKSP(&solver));
  for (PetscInt i = 0; i < options->phi_count; i++)
    PetscCall(SolveOne(&solver, problem, options->phi[i], &solutions[i]));
  PetscCall(KSPDestroy(&solver.ksp));
  PetscCall(VecDestroy(&solver.b));
  PetscCall(VecDestroy(&solver.x));
  PetscCall(MatDestroy(&solver.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionDestroy(Solution *solution)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < FIELD_COUNT; i++) PetscCall(VecDestroy(&solution->fields[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
