/* The paper's form: one solver's first set-up and solve, a further solve, a second solver, and a new phi. */
#include "benchmark.h"
#include "report.h"

typedef struct {
  PetscErrorCode (*assemble)(const Case *, Operators *);
  PetscErrorCode (*create)(Case *, const Operators *, KSP *);
  PetscErrorCode (*update)(const Case *, Mat); /* to a new phi; optional */
  Layout layout;
} Contestant;

/* One contestant at work on one case. */
typedef struct {
  Case      *c;
  Contestant contestant;
  Operators  operators;
  KSP        ksp;
  Vec        x, b;
} Trial;

static PetscErrorCode ChooseContestant(Contestant *contestant)
{
  const char *const solver_names[] = {"schurc", "complex", "paired", "presb", "pearson_wathen", "none"};
  const char *const form_names[]   = {"monolithic", "nest", "kkt"};
  const Contestant  forms[]        = {{AssembleMonolithic, CreateSchurc, UpdateMonolithic, LAYOUT_INTERLEAVED},
                                      {AssembleNest, CreateSchurc, UpdateNest, LAYOUT_KKT},
                                      {AssembleKKT, CreateSchurc, UpdateKKT, LAYOUT_KKT}};
  const Contestant  peers[]        = {{AssembleComplex, CreateSolverOnZ, NULL, LAYOUT_COMPLEX},
                                      {AssemblePaired, CreateSolverOnZ, NULL, LAYOUT_PAIRED},
                                      {AssembleShifted, CreatePRESB, NULL, LAYOUT_PAIR},
                                      {AssembleShifted, CreatePearsonWathen, NULL, LAYOUT_KKT},
                                      {NULL, NULL, NULL, LAYOUT_PAIR}};
  PetscInt          solver = 0, form = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-solver", solver_names, 6, &solver, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-form", form_names, 3, &form, NULL));
  *contestant = solver ? peers[solver - 1] : forms[form];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintResidual(const Trial *trial, const char key[], PetscInt which)
{
  const Case *c = trial->c;
  Pair        b, x;
  PetscReal   residual;

  PetscFunctionBeginUser;
  PetscCall(PairCreate(c->problem.V, &b));
  PetscCall(PairCreate(c->problem.V, &x));
  PetscCall(FillPair(c, which, b));
  PetscCall(UnpackSolution(c, trial->contestant.layout, trial->x, x));
  PetscCall(RelativeResidual(c, c->problem.K, 0, c->problem.V, b, x, &residual));
  PetscCall(PrintValue(key, residual));
  PetscCall(PairDestroy(&b));
  PetscCall(PairDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the solver if there is none. */
static PetscErrorCode TimeSetUp(Trial *trial, const char name[])
{
  Stage stage;

  PetscFunctionBeginUser;
  PetscCall(StageBegin(trial->c, name, &stage));
  if (!trial->ksp) PetscCall(trial->contestant.create(trial->c, &trial->operators, &trial->ksp));
  PetscCall(KSPSetUp(trial->ksp));
  PetscCall(StageEnd(trial->c, &stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSolve(Trial *trial, const char name[])
{
  Stage stage;

  PetscFunctionBeginUser;
  PetscCall(StageBegin(trial->c, name, &stage));
  PetscCall(KSPSolve(trial->ksp, trial->b, trial->x));
  PetscCall(StageEnd(trial->c, &stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in memory what the contestant's user would hold: the matrices, x and b, and with feaij the DM. */
static PetscErrorCode Prepare(Trial *trial)
{
  const Layout   layout   = trial->contestant.layout;
  const PetscInt blocks   = layout == LAYOUT_PAIRED ? 2 : PetscMin(layout, LAYOUT_KKT);
  Case          *c        = trial->c;
  char           type[64] = "";
  PetscBool      elements;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-dm_mat_type", type, sizeof type, NULL));
  PetscCall(PetscStrendswith(type, MATFEAIJ, &elements));
  if (!elements) PetscCall(CaseForgetDM(c));
  PetscCall(trial->contestant.assemble(c, &trial->operators));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &trial->x));
  PetscCall(VecSetSizes(trial->x, blocks * c->nodes * c->components, PETSC_DETERMINE));
  PetscCall(VecSetType(trial->x, VECSTANDARD));
  PetscCall(VecDuplicate(trial->x, &trial->b));
  PetscCall(SetRightHandSide(trial->c, layout, 0, trial->b, trial->x));
  PetscCall(CaseReleaseProblem(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K and V are assembled afresh for the check, once the peak has been read. */
static PetscErrorCode TimeFirst(Trial *trial)
{
  double resident;

  PetscFunctionBeginUser;
  PetscCall(MemoryResetPeak(&resident));
  PetscCall(TimeSetUp(trial, "setup"));
  PetscCall(TimeSolve(trial, "solve"));
  PetscCall(MemoryPrintPeak(resident));
  PetscCall(PrintSolverCounts(trial->ksp));
  PetscCall(CaseDestroy(trial->c));
  PetscCall(PetscOptionsSetValue(NULL, "-dm_mat_type", MATAIJ));
  PetscCall(CaseCreate(trial->c));
  PetscCall(PrintResidual(trial, "solve_residual", 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeFurther(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(SetRightHandSide(trial->c, trial->contestant.layout, 1, trial->b, trial->x));
  PetscCall(TimeSolve(trial, "further"));
  PetscCall(PrintResidual(trial, "further_residual", 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeRepeated(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(SetRightHandSide(trial->c, trial->contestant.layout, 0, trial->b, trial->x));
  PetscCall(KSPDestroy(&trial->ksp));
  PetscCall(TimeSetUp(trial, "repeated_setup"));
  PetscCall(TimeSolve(trial, "repeated_solve"));
  PetscCall(PrintResidual(trial, "repeated_residual", 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve shows that the set-up has taken the new phi. */
static PetscErrorCode TimeNewPhi(Trial *trial)
{
  Case *c = trial->c;

  PetscFunctionBeginUser;
  if (!trial->contestant.update) PetscFunctionReturn(PETSC_SUCCESS);
  c->phi /= 10;
  c->omega = 1 / PetscSqrtReal(c->phi);
  PetscCall(trial->contestant.update(c, trial->operators.A));
  PetscCall(KSPSetOperators(trial->ksp, trial->operators.A, trial->operators.A));
  PetscCall(SetRightHandSide(trial->c, trial->contestant.layout, 0, trial->b, trial->x));
  PetscCall(TimeSetUp(trial, "new_phi_setup"));
  PetscCall(TimeSolve(trial, "new_phi_solve"));
  PetscCall(PrintResidual(trial, "new_phi_residual", 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnlessDeclined(const char option[], PetscErrorCode (*measure)(Trial *), Trial *trial)
{
  PetscBool wanted = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, option, &wanted, NULL));
  if (wanted) PetscCall(measure(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTrial(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(Prepare(trial));
  PetscCall(TimeFirst(trial));
  PetscCall(UnlessDeclined("-further", TimeFurther, trial));
  PetscCall(UnlessDeclined("-repeat", TimeRepeated, trial));
  PetscCall(UnlessDeclined("-new_phi", TimeNewPhi, trial));
  PetscCall(KSPDestroy(&trial->ksp));
  PetscCall(VecDestroy(&trial->x));
  PetscCall(VecDestroy(&trial->b));
  PetscCall(MatDestroy(&trial->operators.A));
  PetscCall(MatDestroy(&trial->operators.transposed));
  PetscCall(MatDestroy(&trial->operators.V));
  PetscCall(MatNullSpaceDestroy(&trial->operators.modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The examples' problems default to feaij; here the default is plain AIJ. */
static PetscErrorCode ReadGlobalOptions(void)
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dm_mat_type", &given));
  if (!given) PetscCall(PetscOptionsSetValue(NULL, "-dm_mat_type", MATAIJ));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-events", &given));
  if (given) PetscCall(PetscLogDefaultBegin());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFactor(void)
{
  Case  c;
  Trial trial = {.c = &c};

  PetscFunctionBeginUser;
  PetscCall(ReadGlobalOptions());
  PetscCall(ChooseContestant(&trial.contestant));
  PetscCall(CaseCreate(&c));
  PetscCall(PrintCount("unknowns", c.problem.unknowns));
  PetscCall(PrintSeconds("assembly_seconds", c.problem.assembly_seconds));
  PetscCall(trial.contestant.create ? RunTrial(&trial) : MemoryPrintPeak(0.0));
  PetscCall(CaseDestroy(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}
