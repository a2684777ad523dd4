/* Each option, inner prefix and function of PCSCHURC in release 0.1 has its effect. For one rank. */
#include "mesh.h"
#include "settings.h"

#define SCHURC "-pc_type schurc -ksp_type fgmres -ksp_rtol 1e-11 "
#define FETI   SCHURC "-pc_schurc_solver fetidph -pc_fetidph_subdomain_cells 4 -pc_fetidph_augmentation none "
#define PHI    1e-3

static const Mesh square = {.cells = 11, .distortion = 0.2}; /* with 100 unknowns */

DEFINE_CALL(PCSchurcSetMethod, PCSchurcMethod)
DEFINE_CALL(PCSchurcSetSchurType, PCSchurcSchurType)
DEFINE_CALL(PCSchurcSetSolver, PCSchurcSolver)

/* A KKT system and its solver, with what the last solve showed. */
typedef struct {
  Mat       K, V, A;
  KSP       ksp, factor, mass;
  PC        pc, factor_pc;
  PetscBool inverse;
  PetscInt  outer, most, total; /* iterations */
} KKTSolver;

/* NULL options leave the KSP to the caller. */
static PetscErrorCode KKTSolverCreate(const char options[], KKTSolver *run)
{
  PetscFunctionBegin;
  *run = (KKTSolver){0};
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &square, MATFEAIJ, 0, &run->K, &run->V));
  PetscCall(SchurcCreateKKT(run->K, run->V, PHI, &run->A));
  if (options) PetscCall(CreateKSP(run->A, options, &run->ksp));
  if (options) PetscCall(KSPGetPC(run->ksp, &run->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KKTSolverSolve(KKTSolver *run)
{
  PetscFunctionBegin;
  PetscCall(ExpectSolves(run->ksp, run->A, PETSC_FALSE, 0, NULL, 1e-6, &run->outer));
  PetscCall(KSPGetPC(run->ksp, &run->pc));
  PetscCall(PCSchurcIsInverse(run->pc, &run->inverse));
  PetscCall(PCSchurcGetInnerIterations(run->pc, &run->most, &run->total));
  PetscCall(PCSchurcGetKSP(run->pc, &run->factor));
  PetscCall(PCSchurcGetMassKSP(run->pc, &run->mass, NULL));
  PetscCall(KSPGetPC(run->factor, &run->factor_pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts stay. */
static PetscErrorCode KKTSolverDestroy(KKTSolver *run)
{
  Mat *matrices[] = {&run->A, &run->K, &run->V};

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&run->ksp));
  for (int m = 0; m < 3; ++m) PetscCall(MatDestroy(matrices[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithOptions(const char options[], KKTSolver *run)
{
  PetscFunctionBegin;
  PetscCall(KKTSolverCreate(options, run));
  PetscCall(KKTSolverSolve(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithSetting(const char options[], const Setting *setting, const char word[], Way way,
                                       KKTSolver *run)
{
  PetscFunctionBegin;
  PetscCall(KKTSolverCreate(NULL, run));
  PetscCall(CreateWithSetting(run->A, options, setting, word, way, &run->ksp));
  PetscCall(KKTSolverSolve(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Methods(void)
{
  const Setting method = {
      "-pc_schurc_method", CallPCSchurcSetMethod, {"one_solve", "range_space", "full_space"}, {0, 1, 2}};

  PetscFunctionBegin;
  for (Way way = BY_OPTION; way < WAYS; ++way) {
    KKTSolver runs[3];

    for (int m = 0; m < 3; ++m) {
      PetscCall(SolveWithSetting(m < 2 ? FETI "-ksp_type preonly" : FETI, &method, method.words[m], way, &runs[m]));
      PetscCall(KKTSolverDestroy(&runs[m]));
      ExpectEqual(runs[m].inverse, m < 2);
    }
    Expect(runs[0].most > 0 && runs[1].total > runs[0].total, "range_space must solve with the factor more often");
    Expect(runs[2].outer >= 3, "The block-diagonal preconditioner has three eigenvalues");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SchurTypes(void)
{
  const Setting schur = {"-pc_schurc_schur", CallPCSchurcSetSchurType, {"exact", "pearson_wathen"}, {0, 1}};

  PetscFunctionBegin;
  for (Way way = BY_OPTION; way < WAYS; ++way)
    for (int s = 0; s < 2; ++s) {
      KKTSolver run;

      PetscCall(SolveWithSetting(FETI, &schur, schur.words[s], way, &run));
      ExpectEqual(run.inverse, s == 0);
      ExpectEqual(run.outer > 4, s == 1);
      PetscCall(KKTSolverDestroy(&run));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* auto may choose any iterative solver for this system. */
static PetscErrorCode Solvers(void)
{
  const Setting solver = {
      "-pc_schurc_solver", CallPCSchurcSetSolver, {"direct", "fetidph", "amg", "auto"}, {3, 1, 2, 0}};
  const KSPType ksp_types[] = {KSPPREONLY, KSPFETIDPH, KSPFGMRES, NULL};
  const PCType  pc_types[]  = {PCLU, PCFETIDPH, "schurc_presb", NULL};

  PetscFunctionBegin;
  for (Way way = BY_OPTION; way < WAYS; ++way)
    for (int s = 0; s < 4; ++s) {
      PetscBool lu;
      KKTSolver run;

      PetscCall(SolveWithSetting(SCHURC, &solver, solver.words[s], way, &run));
      PetscCall(ExpectTypes(run.factor, ksp_types[s], pc_types[s]));
      PetscCall(PetscObjectTypeCompare((PetscObject)run.factor_pc, PCLU, &lu));
      ExpectEqual(lu, s == 0);
      PetscCall(KKTSolverDestroy(&run));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRegularization(const KKTSolver *run, PetscReal expected)
{
  PetscReal phi;

  PetscFunctionBegin;
  PetscCall(PCSchurcGetOperators(run->pc, NULL, NULL, &phi));
  ExpectAtMost(PetscAbsReal(phi / expected - 1.0), 1e-10);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Regularization(void)
{
  KKTSolver run;

  PetscFunctionBegin;
  PetscCall(SolveWithOptions(SCHURC "-pc_schurc_phi 2e-3", &run));
  PetscCall(ExpectRegularization(&run, 2e-3));
  PetscCall(KKTSolverDestroy(&run));
  PetscCall(SolveWithOptions(SCHURC, &run));
  PetscCall(ExpectRegularization(&run, PHI));
  PetscCall(SchurcKKTSetRegularization(run.A, 5e-3));
  PetscCall(KKTSolverSolve(&run));
  PetscCall(ExpectRegularization(&run, 5e-3));
  PetscCall(PCSchurcSetRegularization(run.pc, 4e-3));
  PetscCall(KKTSolverSolve(&run));
  PetscCall(ExpectRegularization(&run, 4e-3));
  PetscCall(KKTSolverDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three ways to give the fields of a monolithic matrix. Sizes that do not fit show that they are used. */
static PetscErrorCode Fields(void)
{
  IS        fields[3];
  Mat       flat;
  KKTSolver run;

  PetscFunctionBegin;
  for (int way = 0; way < 3; ++way) {
    PetscCall(KKTSolverCreate(NULL, &run));
    PetscCall(MatNestGetISs(run.A, fields, NULL));
    PetscCall(MatConvert(run.A, MATAIJ, MAT_INITIAL_MATRIX, &flat));
    PetscCall(CreateKSP(flat, way ? SCHURC : SCHURC "-pc_schurc_field_sizes 100,100,100", &run.ksp));
    PetscCall(KSPGetPC(run.ksp, &run.pc));
    if (way == 1) PetscCall(PCSchurcSetFieldSizes(run.pc, 3, (PetscInt[]){100, 100, 100}));
    for (int f = 0; way == 2 && f < 3; ++f) PetscCall(PCFieldSplitSetIS(run.pc, NULL, fields[(f + 1) % 3]));
    PetscCall(KKTSolverSolve(&run));
    PetscCall(ExpectInView(run.ksp, way == 2 ? "state: field 2" : "state: field 0"));
    PetscCall(KSPDestroy(&run.ksp));
    PetscCall(CreateKSP(flat, way ? SCHURC : SCHURC "-pc_schurc_field_sizes 10,20", &run.ksp));
    PetscCall(KSPGetPC(run.ksp, &run.pc));
    if (way) PetscCall(PCSchurcSetFieldSizes(run.pc, 2, (PetscInt[]){10, 20}));
    ExpectError(KSPSetUp(run.ksp), "add up to 30");
    PetscCall(MatDestroy(&flat));
    PetscCall(KKTSolverDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In [V K; K -V/phi] either field can be the state. */
static PetscErrorCode ExpectStateField(const char options[], PetscInt state, const char view[])
{
  Mat       cost;
  KKTSolver run;

  PetscFunctionBegin;
  PetscCall(KKTSolverCreate(NULL, &run));
  PetscCall(MatDestroy(&run.A));
  PetscCall(MatDuplicate(run.V, MAT_COPY_VALUES, &cost));
  PetscCall(MatScale(cost, -1.0 / PHI));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){run.V, run.K, run.K, cost}, &run.A));
  PetscCall(MatDestroy(&cost));
  PetscCall(CreateKSP(run.A, options, &run.ksp));
  PetscCall(KSPGetPC(run.ksp, &run.pc));
  if (state != PETSC_DECIDE) PetscCall(PCSchurcSetRoles(run.pc, state, PETSC_DECIDE, PETSC_DECIDE));
  PetscCall(KKTSolverSolve(&run));
  PetscCall(ExpectInView(run.ksp, view));
  PetscCall(KKTSolverDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Roles(void)
{
  KKTSolver run;

  PetscFunctionBegin;
  PetscCall(ExpectStateField(SCHURC "-pc_schurc_state_field -1", PETSC_DECIDE, "state: field 0"));
  PetscCall(ExpectStateField(SCHURC "-pc_schurc_state_field 1", PETSC_DECIDE, "state: field 1"));
  PetscCall(ExpectStateField(SCHURC "-pc_schurc_adjoint_field 0", PETSC_DECIDE, "state: field 1"));
  PetscCall(ExpectStateField(SCHURC, 1, "state: field 1"));
  PetscCall(
      SolveWithOptions(SCHURC "-pc_schurc_state_field 0 -pc_schurc_control_field 1 -pc_schurc_adjoint_field 2", &run));
  PetscCall(ExpectInView(run.ksp, "control: field 1"));
  PetscCall(KSPDestroy(&run.ksp));
  ExpectError(CreateKSP(run.A, SCHURC "-pc_schurc_state_field 0 -pc_schurc_control_field 0", &run.ksp), "two roles");
  PetscCall(KKTSolverDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A composite matrix has a product and no entries. */
static PetscErrorCode GivenOperators(void)
{
  PetscBool equal[2];
  Mat       product, K, V;
  KKTSolver run;

  PetscFunctionBegin;
  PetscCall(KKTSolverCreate(NULL, &run));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &run.A, &product));
  PetscCall(CreateKSP(product, SCHURC "-ksp_type preonly", &run.ksp));
  PetscCall(MatDestroy(&product));
  PetscCall(KSPGetPC(run.ksp, &run.pc));
  PetscCall(PCSchurcSetOperators(run.pc, run.K, run.V, PHI));
  PetscCall(KKTSolverSolve(&run));
  PetscCall(PCSchurcGetOperators(run.pc, &K, &V, NULL));
  PetscCall(MatMultEqual(K, run.K, 2, &equal[0]));
  PetscCall(MatMultEqual(V, run.V, 2, &equal[1]));
  Expect(equal[0] && equal[1], "The operators are not those given");
  PetscCall(KKTSolverDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTolerances(KSP ksp, PetscReal expected_rtol, PetscInt expected_max_it)
{
  PetscReal rtol;
  PetscInt  max_it;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, &max_it));
  ExpectEqual(rtol, expected_rtol);
  ExpectEqual(max_it, expected_max_it);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectUsed(KSP ksp, KSPType ksp_type, PCType pc_type)
{
  PetscInt iterations;

  PetscFunctionBegin;
  PetscCall(ExpectTypes(ksp, ksp_type, pc_type));
  PetscCall(KSPGetTotalIterations(ksp, &iterations));
  Expect(iterations > 0, "The %s solver was never used", pc_type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorPrefix(void)
{
  MatSolverType package;
  KKTSolver     run;

  PetscFunctionBegin;
  PetscCall(SolveWithOptions(FETI, &run));
  PetscCall(ExpectTolerances(run.factor, 1e-10, 500));
  PetscCall(KKTSolverDestroy(&run));
  PetscCall(SolveWithOptions(
      SCHURC "-schurc_ksp_type bcgs -schurc_pc_type ilu -schurc_ksp_rtol 1e-11 -schurc_ksp_max_it 321", &run));
  PetscCall(ExpectUsed(run.factor, KSPBCGS, PCILU));
  PetscCall(ExpectTolerances(run.factor, 1e-11, 321));
  PetscCall(KKTSolverDestroy(&run));
  if (!PetscDefined(HAVE_MUMPS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolveWithOptions(SCHURC "-pc_schurc_solver direct -schurc_pc_factor_mat_solver_type mumps", &run));
  PetscCall(PCFactorGetMatSolverType(run.factor_pc, &package));
  Expect(!strcmp(package, MATSOLVERMUMPS), "The factorization is by %s", package);
  PetscCall(KKTSolverDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PresbPrefix(void)
{
  KKTSolver exact, crude;

  PetscFunctionBegin;
  PetscCall(SolveWithOptions(SCHURC "-pc_schurc_solver amg -schurc_presb_pc_type lu", &exact));
  PetscCall(SolveWithOptions(SCHURC "-pc_schurc_solver amg -schurc_presb_pc_type jacobi", &crude));
  ExpectAtMost(2 * exact.most, crude.most);
  PetscCall(KKTSolverDestroy(&exact));
  PetscCall(KKTSolverDestroy(&crude));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassAndCoarsePrefixes(void)
{
  KSP       coarse;
  KKTSolver run;

  PetscFunctionBegin;
  PetscCall(SolveWithOptions(
      FETI "-pc_schurc_method range_space -schurc_mass_pc_type jacobi -schurc_fetidph_coarse_pc_type svd", &run));
  PetscCall(ExpectUsed(run.mass, KSPCG, PCJACOBI));
  PetscCall(PCFETIDPHGetCoarseKSP(run.factor_pc, &coarse));
  PetscCall(ExpectUsed(coarse, KSPPREONLY, PCSVD));
  PetscCall(KKTSolverDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH's options work as written and after -schurc_, which wins; and all follow the outer KSP's prefix. */
static PetscErrorCode PrefixesNest(void)
{
  const char *const options[] = {"-my_pc_fetidph_subdomain_cells 4", "-my_schurc_pc_fetidph_subdomain_cells 100"};
  KKTSolver         run;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(NULL, "-my_ksp_type preonly -my_pc_type schurc -my_pc_schurc_solver fetidph "
                                           "-my_schurc_ksp_max_it 77 -my_schurc_mass_pc_type sor"));
  for (int o = 0; o < 2; ++o) {
    PetscInt subdomains;

    PetscCall(PetscOptionsInsertString(NULL, options[o]));
    PetscCall(KKTSolverCreate(NULL, &run));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &run.ksp));
    PetscCall(KSPSetOptionsPrefix(run.ksp, "my_"));
    PetscCall(KSPSetOperators(run.ksp, run.A, run.A));
    PetscCall(KSPSetFromOptions(run.ksp));
    PetscCall(KKTSolverSolve(&run));
    PetscCall(PCFETIDPHGetSizes(run.factor_pc, &subdomains, NULL, NULL));
    ExpectEqual(subdomains == 1, o == 1);
    PetscCall(ExpectTolerances(run.factor, 1e-10, 77));
    PetscCall(ExpectTypes(run.mass, KSPCG, PCSOR));
    PetscCall(KKTSolverDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(Methods), TEST(SchurTypes), TEST(Solvers), TEST(Regularization), TEST(Fields), TEST(Roles),
          TEST(GivenOperators), TEST(FactorPrefix), TEST(PresbPrefix), TEST(MassAndCoarsePrefixes), TEST(PrefixesNest))
