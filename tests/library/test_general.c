/* The general form: every kind of observation, control and Hessian is solved with no fallback to rescue it. */
#include "form.h"

static const Form plain = {.mesh = {.cells = 11, .distortion = 0.2, .fixing = FIX_ONE_SIDE}, .phi = 1e-4};

/* Both ways round. A NULL `view` allows the standard form too. */
static PetscErrorCode ExpectPairs(const Form *form, const char options[], const char view[], PetscInt bound)
{
  char       all[256];
  FormMatrix matrix;
  PetscInt   most;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD,
      "  flaw %d, control %d, storage %d, Dirichlet %d, eliminated %d, lumped %d, orders %d %d, phi %g %s\n",
      (int)form->flaw, (int)form->control, (int)form->storage, (int)form->dirichlet, (int)form->eliminated,
      (int)form->mesh.lumped, (int)form->order, (int)form->row_order, (double)form->phi, options));
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(PetscSNPrintf(all, sizeof(all), "-ksp_type preonly -pc_schurc_fallback 0 %s", options));
  PetscCall(FormCreateKSP(form, &matrix, all, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int transpose = 0; transpose < 2; ++transpose) {
    PetscCall(ExpectSolves(ksp, matrix.A, (PetscBool)transpose, matrix.count, matrix.fields, 1e-7, NULL));
    PetscCall(PCSchurcGetInnerIterations(pc, &most, NULL));
    Expect(most > 0, "The iterations were not counted");
    ExpectAtMost(most, bound);
  }
  if (view) PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unchecked, so that no correction can make up for a wrong elimination. */
static PetscErrorCode EachKindAlone(void)
{
  const struct {
    Flaw      flaw;
    Control   control;
    PetscBool sparse; /* whether eliminating the control leaves a sparse, symmetric matrix */
  } kinds[] = {{FLAW_PARTIAL_OBSERVATION, CONTROL_LIKE_STATE, PETSC_TRUE},
               {FLAW_POINT_OBSERVATION, CONTROL_KEEPS_BOUNDARY, PETSC_TRUE},
               {FLAW_GRADIENT_OBSERVATION, CONTROL_LIKE_STATE, PETSC_TRUE},
               {FLAW_HESSIAN, CONTROL_LIKE_STATE, PETSC_TRUE},
               {FLAW_EXTRA_BLOCK, CONTROL_LIKE_STATE, PETSC_TRUE},
               {FLAW_NONE, CONTROL_ON_PART, PETSC_TRUE},
               {FLAW_NONE, CONTROL_PER_ELEMENT, PETSC_TRUE},
               {FLAW_CROSS_TERM, CONTROL_PER_ELEMENT, PETSC_TRUE},
               {FLAW_CROSS_TERM, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_PARTIAL_CONTROL, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_H1_COST, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_OTHER_ADJOINT, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_UPWIND, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_ACTIVE_UNIT, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_ACTIVE_ROWS, CONTROL_LIKE_STATE, PETSC_FALSE},
               {FLAW_NONE, CONTROL_INACTIVE, PETSC_FALSE},
               {FLAW_NONE, CONTROL_SCALARS, PETSC_FALSE},
               {FLAW_NONE, CONTROL_PATCHES, PETSC_FALSE}};
  Form form = plain;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); ++k) {
    const char *view = kinds[k].sparse ? "sparse matrix is exact" : "sparse matrix is only a preconditioner";

    form.flaw    = kinds[k].flaw;
    form.control = kinds[k].control;
    PetscCall(
        ExpectPairs(&form, "-pc_schurc_check 0 -schurc_ksp_rtol 1e-11 -schurc_pc_type schurc_multigrid", view, 30));
    PetscCall(ExpectPairs(&form, "-pc_schurc_check 0 -schurc_ksp_rtol 1e-11", "the general form", 30));
    PetscCall(ExpectPairs(&form, "-pc_schurc_solver direct", view, kinds[k].sparse ? 1 : 30));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherOperators(void)
{
  const Mesh meshes[] = {{.cells = 11, .fixing = FIX_NOTHING},
                         {.cells = 11, .lumped = PETSC_TRUE},
                         {.cells = 11, .convection = 15.0},
                         {.cells = 6, .degree = 2, .distortion = 0.2},
                         {.cells = 8, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE},
                         {.cells = 5, .dimension = 3, .fixing = FIX_ONE_SIDE}};
  Form       form     = plain;

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    form.mesh    = meshes[m];
    form.flaw    = m % 2 ? FLAW_ACTIVE_UNIT : FLAW_PARTIAL_OBSERVATION;
    form.control = m % 2 ? CONTROL_LIKE_STATE : CONTROL_ON_PART;
    PetscCall(ExpectPairs(&form, "", "the general form", 40));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last kinds have entries that no subdomain holds, or no sparse matrix at all. */
static PetscErrorCode PairsByFETIDPH(void)
{
  const Form kinds[] = {{.flaw = FLAW_PARTIAL_OBSERVATION},
                        {.flaw = FLAW_POINT_OBSERVATION, .dirichlet = DIRICHLET_UNIT},
                        {.flaw = FLAW_GRADIENT_OBSERVATION, .storage = STORE_INTERLEAVED},
                        {.control = CONTROL_ON_PART, .mesh.convection = 15.0},
                        {.mesh.convection = 15.0},
                        {.flaw = FLAW_ACTIVE_UNIT},
                        {.flaw = FLAW_H1_COST}};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); ++k) {
    Form form = kinds[k];

    form.mesh            = plain.mesh;
    form.mesh.convection = kinds[k].mesh.convection;
    form.phi             = 1e-6;
    PetscCall(ExpectPairs(&form, "-pc_schurc_solver fetidph -pc_fetidph_subdomain_cells 6", "scaling: deluxe",
                          k < 5 ? 12 : 45));
    if (k) continue;
    PetscCall(ExpectPairs(&form, "-schurc_ksp_type fetidph -pc_fetidph_subdomain_cells 6 -pc_schurc_check 0",
                          "scaling: deluxe", 12));
    PetscCall(ExpectPairs(&form,
                          "-pc_schurc_solver fetidph -pc_fetidph_subdomain_cells 3 -pc_fetidph_augmentation rigid_body "
                          "-pc_fetidph_local_solves sparse -pc_fetidph_coarse_type multilevel",
                          "second level", 30));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RandomForms(void)
{
  PetscInt first = 0, draws = 40;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", &draws, NULL));
  for (PetscInt seed = first; seed < first + draws; ++seed) {
    uint64_t state = 1000 * (uint64_t)seed + 1;
    Form     form  = plain;

    form.mesh.cells  = 5 + DrawBelow(&state, 4);
    form.mesh.lumped = (PetscBool)!DrawBelow(&state, 4);
    form.phi         = PetscPowReal(10.0, -3.0 + 2.0 * Draw(&state));
    form.flaw        = (Flaw)DrawBelow(&state, FLAW_ROUNDED);
    form.eliminated  = (PetscBool)!DrawBelow(&state, 4);
    form.control = form.eliminated || DrawBelow(&state, 2) ? CONTROL_LIKE_STATE : (Control)DrawBelow(&state, CONTROLS);
    form.dirichlet = (Dirichlet)DrawBelow(&state, DIRICHLETS);
    form.storage   = (Storage)DrawBelow(&state, STORAGES);
    form.order     = DrawBelow(&state, 6);
    form.row_order = form.control == CONTROL_LIKE_STATE && DrawBelow(&state, 2) ? DrawBelow(&state, 6) : 0;
    if (form.control != CONTROL_LIKE_STATE && form.storage == STORE_INTERLEAVED) form.storage = STORE_NEST;
    for (int a = Y; a <= L; ++a) {
      form.row_scale[a]    = DrawScale(&state);
      form.column_scale[a] = DrawScale(&state);
    }
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  seed %d:", (int)seed));
    PetscCall(ExpectPairs(&form, "", NULL, 45));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each solver gets one iteration. That is enough for FETI-DPH only on one rank, where it has a single subdomain. */
static PetscErrorCode FallsBack(void)
{
  const char *views[] = {"fell back to fetidph: multigrid ended", "fell back to a direct solver on the whole matrix"};
  Form        form    = plain;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks > 1) views[0] = "fell back to direct: multigrid ended with DIVERGED_ITS after 1 iterations. FETI-DPH ended";
  for (int inexact = 0; inexact < 2; ++inexact) {
    FormMatrix matrix;
    KSP        ksp;

    form.flaw = inexact ? FLAW_H1_COST : FLAW_PARTIAL_OBSERVATION;
    PetscCall(FormAssemble(&form, &matrix));
    PetscCall(FormCreateKSP(&form, &matrix, "-ksp_type preonly -schurc_ksp_max_it 1", &ksp));
    PetscCall(ExpectSolves(ksp, matrix.A, PETSC_FALSE, matrix.count, matrix.fields, 1e-7, NULL));
    PetscCall(ExpectInView(ksp, views[inexact]));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One KSP, as in a Newton loop whose steps change the kind of system. Only the standard form has a phi. */
static PetscErrorCode FormsFollowOneAnother(void)
{
  const Flaw flaws[] = {FLAW_NONE, FLAW_H1_COST, FLAW_ACTIVE_ROWS, FLAW_PARTIAL_OBSERVATION, FLAW_HESSIAN, FLAW_NONE};
  Form       form    = plain;
  KSP        ksp     = NULL;
  PC         pc;

  PetscFunctionBegin;
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(flaws); ++f) {
    FormMatrix matrix;
    PetscReal  phi;

    form.flaw = flaws[f];
    PetscCall(FormAssemble(&form, &matrix));
    PetscCall(ksp ? KSPSetOperators(ksp, matrix.A, matrix.A)
                  : FormCreateKSP(&form, &matrix, "-ksp_type preonly -pc_schurc_fallback 0", &ksp));
    PetscCall(ExpectSolves(ksp, matrix.A, PETSC_FALSE, matrix.count, matrix.fields, 1e-7, NULL));
    PetscCall(KSPGetPC(ksp, &pc));
    if (form.flaw == FLAW_NONE) PetscCall(PCSchurcGetOperators(pc, NULL, NULL, &phi));
    else ExpectError(PCSchurcGetOperators(pc, NULL, NULL, &phi), "has the general form");
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new active set or Hessian keeps the prolongators, and so does a K that has hardly changed. Another K does not. To
 * name the PC is to keep to the pairs. */
static PetscErrorCode StepsKeepTheProlongators(void)
{
  const struct {
    Flaw        flaw;
    PetscReal   convection;
    const char *view;
  } steps[] = {{FLAW_ACTIVE_UNIT, 0.0, "kernels\n"},
               {FLAW_ACTIVE_ROWS, 0.0, "prolongators kept"},
               {FLAW_HESSIAN, 0.1, "prolongators kept"},
               {FLAW_HESSIAN, 30.0, "kernels\n"}};
  Form form = plain;
  KSP  ksp  = NULL;
  PC   pc;

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(steps); ++s) {
    FormMatrix         matrix;
    PetscInt           most;
    KSPConvergedReason reason;

    form.flaw            = steps[s].flaw;
    form.mesh.convection = steps[s].convection;
    PetscCall(FormAssemble(&form, &matrix));
    PetscCall(ksp ? KSPSetOperators(ksp, matrix.A, matrix.A)
                  : FormCreateKSP(&form, &matrix, "-ksp_type preonly -schurc_pc_type schurc_multigrid", &ksp));
    PetscCall(SolveRandomly(ksp, &reason));
    Expect(reason > 0, "Step %d failed", (int)s);
    PetscCall(ExpectInView(ksp, steps[s].view));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSchurcGetInnerIterations(pc, &most, NULL));
    ExpectAtMost(most, 25);
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(StepsKeepTheProlongators), TEST(EachKindAlone), TEST(OtherOperators), TEST(PairsByFETIDPH),
          TEST(RandomForms), TEST(FallsBack), TEST(FormsFollowOneAnother))
