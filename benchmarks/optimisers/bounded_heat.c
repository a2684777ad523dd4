static const char help[] =
    "Heat control under bounds, by PETSc's own optimisers. Options choose the linear solver.\n\n"
    "  minimise |y - target|^2 / (2 phi) + |u|^2 / 2 subject to -Laplace(y) = u,\n"
    "  with y = 0 on the walls of the unit square or cube, |u| <= bound and |y| <= state_bound.\n\n"
    "  -dim 2, -cells 32     multilinear elements on cells^dim cells\n"
    "  -phi 1e-4, -bound 25\n"
    "  -state_bound          0.6 for TAO, and none for SNES\n"
    "  -snes_type TYPE       vinewtonrsls or vinewtonssls on the optimality system, in place of\n"
    "                        TAO's PDIPM\n"
    "  -optimum_view VIEWER  each node's y and u\n\n";

#include <petsctao.h>

/* A node's unknowns are neighbours. TAO has the first two, and makes the adjoint itself. */
enum {
  STATE,
  CONTROL,
  ADJOINT,
  FIELDS,
  VARIABLES = ADJOINT
};

/* On the walls' inner nodes. Rows are divided by a cell's volume, so residuals have the sizes of nodal values. */
typedef struct {
  PetscInt  dim, cells, nodes, first, owned; /* this rank has `owned` nodes, from `first` on */
  PetscReal phi, bound, state_bound;
  Mat       H, J; /* the objective's Hessian, and the constraint's Jacobian */
  Mat       A;    /* the optimality system's matrix */
  Vec       target;
} Problem;

/* The block stiffness K + mass V. */
typedef struct {
  PetscReal stiffness, mass;
} Block;

/* The time in KSPSetUp() and KSPSolve(). */
typedef struct {
  PetscInt       solves;
  PetscLogDouble seconds, started, setup_counted;
} Clock;

static PetscReal Target(const Problem *problem, PetscInt node)
{
  const PetscReal warm[] = {0.65, 0.6, 0.45}, cold[] = {0.25, 0.35, 0.55};
  PetscReal       to_warm = 0, to_cold = 0;

  for (PetscInt d = 0; d < problem->dim; d++, node /= problem->cells - 1) {
    const PetscReal x = (PetscReal)(node % (problem->cells - 1) + 1) / (PetscReal)problem->cells;

    to_warm += PetscSqr(x - warm[d]);
    to_cold += PetscSqr(x - cold[d]);
  }
  return 1.5 * PetscExpReal(-8 * to_warm) - 1.5 * PetscExpReal(-20 * to_cold);
}

/* One of the 3^dim nodes around a node, or -1 if that is on a wall; and the entries of K and V that couple the two. */
static PetscInt Neighbour(const Problem *problem, PetscInt node, PetscInt which, Block *entry)
{
  const PetscInt side      = problem->cells - 1;
  PetscInt       neighbour = node;

  *entry = (Block){0, 1};
  for (PetscInt d = 0, stride = 1; d < problem->dim; d++, stride *= side, which /= 3) {
    const PetscInt  step = which % 3 - 1, place = node / stride % side + step;
    const PetscReal stiffness = (step ? -1 : 2) * PetscSqr((PetscReal)problem->cells), mass = (step ? 1.0 : 4.0) / 6;

    if (place < 0 || place >= side) return -1;
    neighbour += step * stride;
    *entry = (Block){entry->stiffness * mass + entry->mass * stiffness, entry->mass * mass};
  }
  return neighbour;
}

/* The matrix of `rows` by `columns` blocks, whose rows start at `blocks`. A square one stores all of its diagonal, to
 * which vinewtonssls adds. */
static PetscErrorCode Assemble(const Problem *problem, PetscInt rows, PetscInt columns, const Block blocks[][FIELDS],
                               Mat *A)
{
  const PetscInt around = PetscPowInt(3, problem->dim);

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows * problem->owned, columns * problem->owned, PETSC_DETERMINE,
                         PETSC_DETERMINE, 2 * around + 1, NULL, 2 * around, NULL, A));
  for (PetscInt row = rows * problem->first; row < rows * (problem->first + problem->owned); row++) {
    for (PetscInt which = 0; which < around; which++) {
      Block          entry;
      const PetscInt neighbour = Neighbour(problem, row / rows, which, &entry);

      for (PetscInt j = 0; j < columns && neighbour >= 0; j++) {
        const Block block = blocks[row % rows][j];

        if (block.stiffness == 0 && block.mass == 0 && !(rows == columns && columns * neighbour + j == row)) continue;
        PetscCall(MatSetValue(*A, row, columns * neighbour + j,
                              block.stiffness * entry.stiffness + block.mass * entry.mass, INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* A vector of `fields` fields that is `others` in all but the state and the control. */
static PetscErrorCode CreateVector(const Problem *problem, PetscInt fields, PetscReal state, PetscReal control,
                                   PetscReal others, Vec *v)
{
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, fields * problem->owned, PETSC_DETERMINE, v));
  PetscCall(VecGetArrayWrite(*v, &values));
  for (PetscInt i = 0; i < fields * problem->owned; i++)
    values[i] = i % fields == STATE ? state : i % fields == CONTROL ? control : others;
  PetscCall(VecRestoreArrayWrite(*v, &values));
  PetscFunctionReturn(0);
}

/* The target, the bounds and a first guess, each with `fields` fields. The bounds come in pairs, since PDIPM in
 * PETSc 3.18 misreads an upper bound that has no lower one. */
static PetscErrorCode CreateVectors(Problem *problem, PetscInt fields, Vec *lower, Vec *upper, Vec *x)
{
  PetscScalar *target;

  PetscFunctionBeginUser;
  PetscCall(CreateVector(problem, fields, -problem->state_bound, -problem->bound, PETSC_NINFINITY, lower));
  PetscCall(CreateVector(problem, fields, problem->state_bound, problem->bound, PETSC_INFINITY, upper));
  PetscCall(CreateVector(problem, fields, 0, 0, 0, x));
  PetscCall(CreateVector(problem, fields, 0, 0, 0, &problem->target));
  PetscCall(VecGetArray(problem->target, &target));
  for (PetscInt i = 0; i < problem->owned; i++) target[fields * i + STATE] = Target(problem, problem->first + i);
  PetscCall(VecRestoreArray(problem->target, &target));
  PetscFunctionReturn(0);
}

static PetscErrorCode GetSetUpSeconds(PetscLogDouble *seconds)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("PCSetUp", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *seconds = info.time;
  PetscFunctionReturn(0);
}

/* vinewtonrsls calls KSPSetUp() before KSPSolve(), so only PETSc's log has seen that time. */
static PetscErrorCode BeforeSolve(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *context)
{
  Clock         *clock = context;
  PetscLogDouble setup;

  PetscFunctionBeginUser;
  PetscCall(GetSetUpSeconds(&setup));
  clock->seconds += setup - clock->setup_counted;
  clock->started = MPI_Wtime();
  PetscFunctionReturn(0);
}

/* After a failed solve PDIPM would try the same one for ever. */
static PetscErrorCode AfterSolve(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *context)
{
  Clock             *clock = context;
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  clock->seconds += MPI_Wtime() - clock->started;
  clock->solves++;
  PetscCall(GetSetUpSeconds(&clock->setup_counted));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Linear solve %" PetscInt_FMT " failed with %s",
             clock->solves, KSPConvergedReasons[reason]);
  PetscFunctionReturn(0);
}

static PetscErrorCode Watch(KSP ksp, Clock *clock)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetPreSolve(ksp, BeforeSolve, clock));
  PetscCall(KSPSetPostSolve(ksp, AfterSolve, clock));
  PetscFunctionReturn(0);
}

/* M (x - target), and half its product with x - target. */
static PetscErrorCode Quadratic(Mat M, Vec target, Vec x, PetscReal *value, Vec gradient)
{
  Vec distance;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &distance));
  PetscCall(VecWAXPY(distance, -1, target, x));
  PetscCall(MatMult(M, distance, gradient));
  PetscCall(VecDotRealPart(gradient, distance, value));
  *value /= 2;
  PetscCall(VecDestroy(&distance));
  PetscFunctionReturn(0);
}

static PetscErrorCode Objective(PETSC_UNUSED Tao tao, Vec x, PetscReal *value, Vec gradient, void *context)
{
  const Problem *problem = context;

  return Quadratic(problem->H, problem->target, x, value, gradient);
}

static PetscErrorCode Constraint(PETSC_UNUSED Tao tao, Vec x, Vec residual, void *context)
{
  return MatMult(((const Problem *)context)->J, x, residual);
}

static PetscErrorCode Constant(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec x, PETSC_UNUSED Mat A, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  return 0;
}

/* For a setting that has no function. */
static PetscErrorCode SetDefaultOption(const char *name, PetscReal value)
{
  char      text[32];
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
  PetscCall(PetscSNPrintf(text, sizeof(text), "%g", (double)value));
  if (!given) PetscCall(PetscOptionsSetValue(NULL, name, text));
  PetscFunctionReturn(0);
}

static PetscErrorCode SolveByTao(Problem *problem, const Block blocks[][FIELDS], Clock *clock, Vec *x)
{
  Tao                tao;
  KSP                ksp;
  Vec                lower, upper, residual;
  TaoConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Assemble(problem, VARIABLES, VARIABLES, blocks, &problem->H));
  PetscCall(Assemble(problem, 1, VARIABLES, blocks + ADJOINT, &problem->J));
  PetscCall(CreateVectors(problem, VARIABLES, &lower, &upper, x));
  PetscCall(MatCreateVecs(problem->J, NULL, &residual));

  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOPDIPM));
  PetscCall(TaoSetSolution(tao, *x));
  PetscCall(TaoSetVariableBounds(tao, lower, upper));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Objective, problem));
  PetscCall(TaoSetHessian(tao, problem->H, problem->H, Constant, NULL));
  PetscCall(TaoSetEqualityConstraintsRoutine(tao, residual, Constraint, problem));
  PetscCall(TaoSetJacobianEqualityRoutine(tao, problem->J, problem->J, Constant, NULL));
  PetscCall(TaoSetTolerances(tao, 1e-6 * PetscSqrtReal((PetscReal)problem->nodes), 0, 0));
  PetscCall(TaoSetConstraintTolerances(tao, 1e-6 * PetscSqrtReal((PetscReal)problem->nodes), 0));
  PetscCall(TaoGetKSP(tao, &ksp));
  PetscCall(Watch(ksp, clock));
  /* From its own first slacks and multipliers of 1, PDIPM takes several times the steps. */
  PetscCall(SetDefaultOption("-tao_pdipm_push_init_slack", problem->bound));
  PetscCall(SetDefaultOption("-tao_pdipm_push_init_lambdai", 1 / problem->phi));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "TAO ended with %s", TaoConvergedReasons[reason]);

  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(0);
}

/* The Lagrangian's gradient. */
static PetscErrorCode Residual(PETSC_UNUSED SNES snes, Vec x, Vec F, void *context)
{
  const Problem *problem = context;
  PetscReal      objective;

  PetscFunctionBeginUser;
  PetscCall(Quadratic(problem->H, problem->target, x, &objective, F));
  PetscCall(MatMultAdd(problem->J, x, F, F));
  PetscFunctionReturn(0);
}

/* vinewtonssls overwrites the matrix in each step. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat A, PETSC_UNUSED Mat P, void *context)
{
  return MatCopy(((const Problem *)context)->A, A, SAME_NONZERO_PATTERN);
}

static PetscErrorCode SolveBySnes(Problem *problem, const Block blocks[][FIELDS], Clock *clock, Vec *x)
{
  Block               objective[FIELDS][FIELDS] = {0}, constraint[FIELDS][FIELDS] = {0};
  SNES                snes;
  KSP                 ksp;
  Mat                 jacobian;
  Vec                 lower, upper, residual;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < VARIABLES; i++) {
    objective[i][i]        = blocks[i][i];
    constraint[i][ADJOINT] = constraint[ADJOINT][i] = blocks[ADJOINT][i];
  }
  PetscCall(Assemble(problem, FIELDS, FIELDS, objective, &problem->H));
  PetscCall(Assemble(problem, FIELDS, FIELDS, constraint, &problem->J));
  PetscCall(Assemble(problem, FIELDS, FIELDS, blocks, &problem->A));
  PetscCall(MatDuplicate(problem->A, MAT_COPY_VALUES, &jacobian));
  PetscCall(CreateVectors(problem, FIELDS, &lower, &upper, x));
  PetscCall(VecDuplicate(*x, &residual));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, residual, Residual, problem));
  PetscCall(SNESSetJacobian(snes, jacobian, jacobian, Jacobian, problem));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetTolerances(snes, 0, 1e-10, 0, 200, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(Watch(ksp, clock));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, *x));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "SNES ended with %s", SNESConvergedReasons[reason]);

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&jacobian));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(0);
}

static PetscErrorCode Report(const Problem *problem, const Clock *clock, PetscInt fields, Vec x)
{
  const PetscScalar *all;
  PetscScalar       *variables;
  Vec                optimum;

  PetscFunctionBeginUser;
  PetscCall(CreateVector(problem, VARIABLES, 0, 0, 0, &optimum));
  PetscCall(VecGetArrayRead(x, &all));
  PetscCall(VecGetArray(optimum, &variables));
  for (PetscInt i = 0; i < VARIABLES * problem->owned; i++) variables[i] = all[i / VARIABLES * fields + i % VARIABLES];
  PetscCall(VecRestoreArray(optimum, &variables));
  PetscCall(VecRestoreArrayRead(x, &all));
  PetscCall(VecViewFromOptions(optimum, NULL, "-optimum_view"));
  PetscCall(VecDestroy(&optimum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "nodes: %" PetscInt_FMT "\nlinear_solves: %" PetscInt_FMT "\nlinear_seconds: %g\n",
                        problem->nodes, clock->solves, clock->seconds));
  PetscFunctionReturn(0);
}

static PetscErrorCode ProblemSetFromOptions(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &problem->dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &problem->cells, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &problem->phi, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bound", &problem->bound, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-state_bound", &problem->state_bound, NULL));
  PetscCheck((problem->dim == 2 || problem->dim == 3) && problem->cells > 1 && problem->phi > 0, PETSC_COMM_WORLD,
             PETSC_ERR_ARG_OUTOFRANGE, "Give -dim 2 or 3, -cells of at least 2, and a positive -phi");
  problem->nodes = PetscPowInt(problem->cells - 1, problem->dim);
  problem->owned = PETSC_DECIDE;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &problem->owned, &problem->nodes));
  PetscCallMPI(MPI_Scan(&problem->owned, &problem->first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  problem->first -= problem->owned;
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Problem   problem = {.dim = 2, .cells = 32, .phi = 1e-4, .bound = 25};
  Clock     clock   = {0};
  PetscBool by_snes;
  Vec       x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_type", &by_snes));
  problem.state_bound = by_snes ? PETSC_INFINITY : 0.6;
  PetscCall(ProblemSetFromOptions(&problem));

  const Block K = {1, 0}, V = {0, 1}, minus_V = {0, -1}, misfit = {0, 1 / problem.phi}, zero = {0, 0};
  const Block blocks[FIELDS][FIELDS] = {{misfit, zero, K}, {zero, V, minus_V}, {K, minus_V, zero}};

  PetscCall(by_snes ? SolveBySnes(&problem, blocks, &clock, &x) : SolveByTao(&problem, blocks, &clock, &x));
  PetscCall(Report(&problem, &clock, by_snes ? FIELDS : VARIABLES, x));

  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&problem.target));
  PetscCall(MatDestroy(&problem.H));
  PetscCall(MatDestroy(&problem.J));
  PetscCall(MatDestroy(&problem.A));
  PetscCall(PetscFinalize());
  return 0;
}
