static const char help[] =
    "Times one solver on one problem; run.py drives it. The clock runs from the moment K, V and b exist.\n"
    "  -problem <thermal|cantilever|mesh>, with -n or with -mesh <file from meshes.py>\n"
    "  -solver <schurc|complex|presb|pearson_wathen|none>\n"
    "  -phi, -rtol\n"
    "  -target_file <file>  keeps the cantilever's target between runs\n"
    "  -further <1>         how many more right-hand sides to time\n\n";

#include "benchmark.h"
#include "report.h"

static PetscErrorCode CreateSchurc(Case *c, KSP *ksp)
{
  Settings settings = {.phi = c->phi, .rtol = c->rtol, .subdomain_cells = PETSC_DECIDE};
  Mat      kkt;

  PetscFunctionBeginUser;
  PetscCall(SettingsFromOptions(&settings));
  PetscCall(SchurcCreateKKT(c->problem.K, c->problem.V, c->phi, &kkt));
  PetscCall(CreateSolver(kkt, &settings, ksp));
  PetscCall(MatDestroy(&kkt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscErrorCode (*create)(Case *, KSP *);
  Layout layout;
} Contestant;

static const char *const solver_names[] = {"schurc", "complex", "presb", "pearson_wathen", "none"};
static const Contestant  contestants[]  = {{CreateSchurc, LAYOUT_KKT},
                                           {CreateComplexSolver, LAYOUT_COMPLEX},
                                           {CreatePRESB, LAYOUT_PAIR},
                                           {CreatePearsonWathen, LAYOUT_KKT},
                                           {NULL, LAYOUT_PAIR}};

/* What a stage costs. The counts are PETSc's, so they leave out what MUMPS, SuperLU_DIST, hypre and ML send. */
enum {
  SECONDS,
  MESSAGES,
  BYTES,
  COLLECTIVES,
  COST_COUNT
};

static void ReadCosts(const Case *c, double costs[COST_COUNT])
{
  costs[SECONDS] = Now() - c->untimed_seconds;
#if defined(PETSC_USE_LOG)
  costs[MESSAGES]    = petsc_send_ct + petsc_isend_ct;
  costs[BYTES]       = petsc_send_len + petsc_isend_len;
  costs[COLLECTIVES] = petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct;
#else
  costs[MESSAGES] = costs[BYTES] = costs[COLLECTIVES] = 0;
#endif
}

/* Prints the costs since `start`, each for the rank where it is largest. */
static PetscErrorCode PrintCosts(const Case *c, const char stage[], const double start[COST_COUNT])
{
  const char *const names[COST_COUNT] = {"seconds", "messages", "bytes", "collectives"};
  double            costs[COST_COUNT];

  PetscFunctionBeginUser;
  ReadCosts(c, costs);
  for (int k = 0; k < COST_COUNT; k++) costs[k] -= start[k];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, costs, COST_COUNT, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  for (int k = 0; k < COST_COUNT; k++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s_%s: %g\n", stage, names[k], costs[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies v by a wave along x, to get another right-hand side of the same kind. */
static PetscErrorCode Modulate(const Case *c, PetscReal frequency, Vec v)
{
  const PetscScalar *xyz;
  PetscScalar       *values;
  PetscInt           n, bs, dim;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetBlockSize(v, &bs));
  PetscCall(VecGetBlockSize(c->coordinates, &dim));
  PetscCall(VecGetArrayRead(c->coordinates, &xyz));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] *= PetscCosReal(frequency * PetscRealPart(xyz[(size_t)(i / bs) * dim]));
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(c->coordinates, &xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Right-hand side 0 is the problem's own, d + i omega V target. */
static PetscErrorCode FillPair(const Case *c, PetscInt which, Pair b)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(c->problem.d, b.re));
  PetscCall(MatMult(c->problem.V, c->problem.target, b.im));
  PetscCall(VecScale(b.im, c->omega));
  PetscCall(Modulate(c, 5 * (PetscReal)which, b.re));
  PetscCall(Modulate(c, 7 * (PetscReal)which, b.im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs live only outside the solve, so that they add little to its memory peak. */
static PetscErrorCode PrintResidual(const Case *c, Layout layout, PetscInt which, Vec solution)
{
  Pair      b, x;
  PetscReal residual;

  PetscFunctionBeginUser;
  PetscCall(PairCreate(c, &b));
  PetscCall(PairCreate(c, &x));
  PetscCall(FillPair(c, which, b));
  PetscCall(UnpackSolution(c, layout, solution, x));
  PetscCall(RelativeResidual(c, b, x, &residual));
  PetscCall(PrintValue(which ? "further_residual" : "solve_residual", residual));
  PetscCall(PairDestroy(&b));
  PetscCall(PairDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSolve(const Case *c, Layout layout, KSP ksp, PetscInt which)
{
  double start[COST_COUNT];
  Mat    A;
  Vec    x, b;
  Pair   pair;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(x, 1)); /* maps its pages */
  PetscCall(PairCreate(c, &pair));
  PetscCall(FillPair(c, which, pair));
  PetscCall(PackRightHandSide(c, layout, pair, b));
  PetscCall(PairDestroy(&pair));
  ReadCosts(c, start);
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(PrintCosts(c, which ? "further" : "solve", start));
  PetscCall(VecDestroy(&b));
  PetscCall(PrintResidual(c, layout, which, x));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stages also divide -log_view. */
static PetscErrorCode TimeSolver(Case *c, Contestant contestant)
{
  double        start[COST_COUNT];
  PetscInt      further = 1;
  PetscLogStage setup, solve;
  KSP           ksp;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-further", &further, NULL));
  PetscCall(PetscLogStageRegister("Set-up", &setup));
  PetscCall(PetscLogStageRegister("Solves", &solve));
  PetscCall(PetscLogStagePush(setup));
  ReadCosts(c, start);
  PetscCall(contestant.create(c, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PrintCosts(c, "setup", start));
  PetscCall(PetscLogStagePop());

  PetscCall(PetscLogStagePush(solve));
  PetscCall(TimeSolve(c, contestant.layout, ksp, 0));
  PetscCall(PrintSolverCounts(ksp));
  for (PetscInt which = 1; which <= further; which++) PetscCall(TimeSolve(c, contestant.layout, ksp, which));
  PetscCall(PetscLogStagePop());
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt solver = 0;
  Case     c;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-solver", solver_names, 5, &solver, NULL));
  PetscCall(CaseCreate(&c));
  PetscCall(PrintCount("unknowns", c.problem.unknowns));
  PetscCall(PrintSeconds("assembly_seconds", c.problem.assembly_seconds));
  if (contestants[solver].create) PetscCall(TimeSolver(&c, contestants[solver]));
  PetscCall(PrintPeakMemory());
  PetscCall(CaseDestroy(&c));
  PetscCall(PetscFinalize());
  return 0;
}
