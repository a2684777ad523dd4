/* Recognition: every accepted way of writing the system, the near misses, and what is left to a direct solver or
 * refused. */
#include "form.h"

static const Form plain = {.mesh = {.cells = 7, .distortion = 0.2}, .phi = 1e-4};

static PetscErrorCode ExpectFormWith(const Form *form, const char options[], const char view[])
{
  char       all[256];
  FormMatrix matrix;
  PetscInt   iterations;
  PetscBool  is_inverse;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "  storage %d, Dirichlet %d, control %d, eliminated %d, lumped %d, orders %d %d, phi %g\n",
                        (int)form->storage, (int)form->dirichlet, (int)form->control, (int)form->eliminated,
                        (int)form->mesh.lumped, (int)form->order, (int)form->row_order, (double)form->phi));
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(PetscSNPrintf(all, sizeof(all), "-ksp_rtol 1e-9 -pc_schurc_fallback 0 %s", options));
  PetscCall(FormCreateKSP(form, &matrix, all, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int transpose = 0; transpose < 2; ++transpose) {
    PetscCall(ExpectSolves(ksp, matrix.A, (PetscBool)transpose, matrix.count, matrix.fields, 1e-7, &iterations));
    ExpectAtMost(iterations, 3);
  }
  PetscCall(PCSchurcIsInverse(pc, &is_inverse));
  ExpectEqual(is_inverse, PETSC_TRUE);
  PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectForm(const Form *form, const char view[])
{
  return ExpectFormWith(form, "", view);
}

static PetscErrorCode ExpectExact(const Form *form)
{
  return ExpectForm(form, "the exact inverse");
}

static PetscErrorCode EveryStorageAndOrder(void)
{
  Form form = plain;

  PetscFunctionBegin;
  for (form.storage = STORE_NEST; form.storage < STORAGES; ++form.storage)
    for (PetscInt order = 0; order < 8; ++order) {
      form.eliminated = (PetscBool)(order >= 6);
      form.order      = order % 6;
      PetscCall(ExpectExact(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryDirichletStyle(void)
{
  Form form = plain;

  PetscFunctionBegin;
  for (form.dirichlet = DIRICHLET_REMOVED; form.dirichlet < DIRICHLETS; ++form.dirichlet)
    for (int variant = 0; variant < 6; ++variant) {
      form.storage    = variant % 2 ? STORE_CONTIGUOUS : STORE_NEST;
      form.control    = variant / 2 == 1 ? CONTROL_KEEPS_BOUNDARY : CONTROL_LIKE_STATE;
      form.eliminated = (PetscBool)(variant / 2 == 2);
      PetscCall(ExpectExact(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherOperators(void)
{
  const Mesh meshes[] = {{.cells = 7, .lumped = PETSC_TRUE},
                         {.cells = 7, .fixing = FIX_NOTHING},
                         {.cells = 4, .degree = 2, .distortion = 0.2},
                         {.cells = 5, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE},
                         {.cells = 4, .dimension = 3},
                         {.cells = 2}};
  Form       form     = plain;

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m)
    for (form.control = CONTROL_LIKE_STATE; form.control <= CONTROL_KEEPS_BOUNDARY; ++form.control) {
      form.mesh = meshes[m];
      PetscCall(ExpectExact(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRegularization(const Form *form)
{
  FormMatrix matrix;
  PetscReal  phi;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(FormCreateKSP(form, &matrix, "", &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetOperators(pc, NULL, NULL, &phi));
  ExpectAtMost(PetscAbsReal(phi / form->phi - 1.0), 1e-12);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Either sign of the coupling, either sign of the adjoint, and a cost without the one half. */
static PetscErrorCode SignsAndScalesKeepPhi(void)
{
  const PetscReal scales[][2][3] = {
      {{1, -1, 1}, {1, -1, 1}}, {{1, 1, -1}, {1, 1, -1}}, {{1, 1, 1}, {1, 1, -1}}, {{2, 2, 1}, {1, 1, 0.5}}};
  Form form = plain;

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(scales); ++s)
    for (form.control = CONTROL_LIKE_STATE; form.control <= CONTROL_KEEPS_BOUNDARY; ++form.control) {
      PetscCall(PetscArraycpy(form.row_scale, scales[s][0], 3));
      PetscCall(PetscArraycpy(form.column_scale, scales[s][1], 3));
      PetscCall(ExpectExact(&form));
      PetscCall(ExpectRegularization(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RandomForms(void)
{
  PetscInt draws = 60;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", &draws, NULL));
  for (PetscInt seed = 0; seed < draws; ++seed) {
    uint64_t state = 1000 * (uint64_t)seed;
    Form     form  = plain;

    form.mesh.cells  = 4 + DrawBelow(&state, 4);
    form.mesh.lumped = (PetscBool)!DrawBelow(&state, 4);
    form.mesh.fixing = DrawBelow(&state, 2) ? FIX_ALL_SIDES : FIX_ONE_SIDE;
    form.phi         = PetscPowReal(10.0, -3.0 + 3.0 * Draw(&state));
    form.storage     = (Storage)DrawBelow(&state, STORAGES);
    form.dirichlet   = (Dirichlet)DrawBelow(&state, DIRICHLETS);
    form.eliminated  = (PetscBool)!DrawBelow(&state, 3);
    form.control     = (Control)DrawBelow(&state, 2);
    form.order       = DrawBelow(&state, 6);
    form.row_order   = DrawBelow(&state, 2) ? DrawBelow(&state, 6) : 0;
    if (form.dirichlet == DIRICHLET_REMOVED && (form.row_order || form.storage == STORE_INTERLEAVED))
      form.control = CONTROL_LIKE_STATE; /* these need equal fields */
    for (int a = Y; a <= L; ++a) {
      form.row_scale[a]    = DrawScale(&state);
      form.column_scale[a] = DrawScale(&state);
    }
    PetscCall(ExpectExact(&form));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NearMisses(void)
{
  Form form = plain;

  PetscFunctionBegin;
  form.mesh.cells = 10;
  for (form.dirichlet = DIRICHLET_REMOVED; form.dirichlet <= DIRICHLET_ROWS; ++form.dirichlet) {
    form.storage = form.dirichlet == DIRICHLET_UNIT ? STORE_CONTIGUOUS : STORE_NEST;
    form.control = CONTROL_PER_ELEMENT;
    PetscCall(ExpectForm(&form, "the general form"));
    PetscCall(ExpectFormWith(&form, "-pc_schurc_solver amg", "near miss: the control is piecewise constant"));
    form.control         = CONTROL_KEEPS_BOUNDARY;
    form.mesh.convection = 15.0;
    PetscCall(ExpectForm(&form, "K is nonsymmetric"));
    form.mesh.convection = 0.0;
  }
  form.flaw = FLAW_ROUNDED;
  PetscCall(ExpectForm(&form, "near miss: its blocks agree only to a few digits"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefused(const Form *form, const char options[], const char text[])
{
  KSPConvergedReason reason;
  FormMatrix         matrix;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(FormCreateKSP(form, &matrix, options, &ksp));
  ExpectError(SolveRandomly(ksp, &reason), text);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A phi from the options rules the general form out. The view gives the refusal as the reason. */
static PetscErrorCode ExpectSolvedDirectly(const Form *form, const char reason[])
{
  FormMatrix matrix;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(FormCreateKSP(form, &matrix, "-ksp_type preonly -pc_schurc_phi 1e-4", &ksp));
  for (int transpose = 0; transpose < (PetscDefined(HAVE_MUMPS) || !PetscDefined(HAVE_SUPERLU_DIST) ? 2 : 1);
       ++transpose)
    PetscCall(ExpectSolves(ksp, matrix.A, (PetscBool)transpose, matrix.count, matrix.fields, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "fell back to a direct solver on the whole matrix"));
  PetscCall(ExpectInView(ksp, reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefusalsNameTheBlock(void)
{
  const struct {
    Flaw        flaw;
    const char *text;
  } cases[] = {{FLAW_PARTIAL_OBSERVATION, "observation on part of the domain"},
               {FLAW_PARTIAL_CONTROL, "control on part of the domain"},
               {FLAW_H1_COST, "(control, control)"},
               {FLAW_EXTRA_BLOCK, "block (2,2), the (adjoint, adjoint) block, must be zero"},
               {FLAW_OTHER_ADJOINT, "block (0,2), the (state, adjoint) block"}};
  Form form = plain;

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c)
    for (form.storage = STORE_NEST; form.storage <= STORE_INTERLEAVED; ++form.storage) {
      form.flaw = cases[c].flaw;
      PetscCall(ExpectForm(&form, "the general form"));
      PetscCall(ExpectRefused(&form, "-pc_schurc_solver amg", cases[c].text));
      PetscCall(ExpectSolvedDirectly(&form, cases[c].text));
    }
  form     = plain;
  form.phi = -1e-4;
  PetscCall(ExpectRefused(&form, "", "phi must be positive"));
  form.phi = 0.0;
  PetscCall(ExpectForm(&form, "method: nodes"));
  PetscCall(ExpectRefused(&form, "-pc_schurc_solver amg", "phi must be positive"));
  form         = plain;
  form.control = CONTROL_PER_ELEMENT;
  PetscCall(ExpectRefused(&form, "-ksp_type preonly -pc_schurc_check 0 -pc_schurc_solver amg",
                          "KSPPREONLY would return a wrong answer"));
  PetscCall(ExpectRefused(&plain, "-pc_schurc_state_field 1 -pc_schurc_adjoint_field 2 -pc_schurc_solver amg",
                          "the options chosen can take: block"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OptionsOverride(void)
{
  FormMatrix matrix;
  Form       form = plain;
  KSP        ksp;

  PetscFunctionBegin;
  form.order = 1;
  PetscCall(FormAssemble(&form, &matrix));
  PetscCall(FormCreateKSP(
      &form, &matrix, "-pc_schurc_state_field 1 -pc_schurc_control_field 0 -pc_schurc_phi 2e-4 -ksp_rtol 1e-11", &ksp));
  PetscCall(ExpectSolves(ksp, matrix.A, PETSC_FALSE, matrix.count, matrix.fields, 1e-6, NULL));
  PetscCall(ExpectInView(ksp, "phi: 0.0002"));
  PetscCall(ExpectInView(ksp, "state: field 1"));
  PetscCall(ExpectInView(ksp, "the phi given is not the matrix's"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EveryStorageAndOrder), TEST(EveryDirichletStyle), TEST(OtherOperators), TEST(SignsAndScalesKeepPhi),
          TEST(RandomForms), TEST(NearMisses), TEST(RefusalsNameTheBlock), TEST(OptionsOverride))
