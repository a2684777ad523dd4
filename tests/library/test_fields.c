/* Fields that nothing gives are found from the entries. The fallback is off unless it is what is tested. */
#include "form.h"
#include "mat/as_aij.h"
#include "pc_schurcomplex/schurc_impl.h"
#include <petsc/private/pcimpl.h>

#define FAST     "-pc_type schurc -ksp_type preonly -pc_schurc_fallback 0"
#define INFERRED "fields from the matrix's entries"

/* Shuffled, so that the numbering gives nothing away. */
static const Form plain = {
    .mesh = {.cells = 7, .distortion = 0.2, .fixing = FIX_ONE_SIDE}, .phi = 1e-4, .storage = STORE_SHUFFLED};

static PetscErrorCode GetSchurc(KSP ksp, const PC_Schurc **schurc)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  *schurc = pc->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and gives the most inner iterations and whether the form was the general one. */
static PetscErrorCode Solve(KSP ksp, const FormMatrix *matrix, PetscInt *iterations, PetscBool *general)
{
  const PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(ExpectSolves(ksp, matrix->A, PETSC_FALSE, matrix->count, matrix->fields, 1e-7, NULL));
  PetscCall(GetSchurc(ksp, &schurc));
  *iterations = schurc->method_in_use.factor.most;
  *general    = SystemIsGeneral(&schurc->method_in_use.system);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without its fields the matrix must be solved in the same form as with them, and about as fast. */
static PetscErrorCode ExpectFound(const Form *form)
{
  FormMatrix  matrix;
  PetscInt    iterations[2];
  PetscBool   general[2];
  PetscMPIInt ranks;
  KSP         ksp[2];

  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "  flaw %d, control %d, storage %d, Dirichlet %d, eliminated %d, lumped %d, orders %d %d\n",
                        (int)form->flaw, (int)form->control, (int)form->storage, (int)form->dirichlet,
                        (int)form->eliminated, (int)form->mesh.lumped, (int)form->order, (int)form->row_order));
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(FormCreateKSP(form, &matrix, FAST, &ksp[0]));
  PetscCall(CreateKSP(matrix.A, FAST, &ksp[1]));
  for (int k = 0; k < 2; ++k) PetscCall(Solve(ksp[k], &matrix, &iterations[k], &general[k]));
  PetscCall(ExpectInView(ksp[1], INFERRED));
  Expect(general[0] || !general[1], "The standard form was missed");
  /* Shuffling scatters each rank's nodes over the mesh, which leaves poor aggregates. */
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  ExpectAtMost(iterations[1], (ranks == 1 ? 1.25 : 2.5) * (double)iterations[0] + 3.0);
  for (int k = 0; k < 2; ++k) PetscCall(KSPDestroy(&ksp[k]));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryDirichletStyle(void)
{
  Form form = plain;

  PetscFunctionBegin;
  for (form.dirichlet = DIRICHLET_REMOVED; form.dirichlet < DIRICHLETS; ++form.dirichlet)
    for (int kind = 0; kind < 3; ++kind) {
      form.eliminated = (PetscBool)(kind == 1);
      form.control    = kind == 2 ? CONTROL_KEEPS_BOUNDARY : CONTROL_LIKE_STATE;
      PetscCall(ExpectFound(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryObservationAndHessian(void)
{
  Form form = plain;

  PetscFunctionBegin;
  for (form.flaw = FLAW_PARTIAL_OBSERVATION; form.flaw <= FLAW_ROUNDED; ++form.flaw)
    for (int eliminated = 0; eliminated < 2; ++eliminated) {
      form.eliminated = (PetscBool)eliminated;
      form.dirichlet  = (Dirichlet)((form.flaw + eliminated) % (DIRICHLET_ROWS + 1));
      PetscCall(ExpectFound(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryControl(void)
{
  Form form = plain;

  PetscFunctionBegin;
  for (form.control = CONTROL_PER_ELEMENT; form.control < CONTROLS; ++form.control)
    for (int partial = 0; partial < 2; ++partial) {
      form.flaw      = partial ? FLAW_PARTIAL_OBSERVATION : FLAW_NONE;
      form.dirichlet = partial ? DIRICHLET_ROWS : DIRICHLET_UNIT;
      PetscCall(ExpectFound(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also in units where the coupling to the control dwarfs K. */
static PetscErrorCode OtherOperatorsAndUnits(void)
{
  const Mesh meshes[] = {{.cells = 7, .fixing = FIX_NOTHING},
                         {.cells = 7, .lumped = PETSC_TRUE},
                         {.cells = 7, .convection = 10.0},
                         {.cells = 8, .split = PETSC_TRUE},
                         {.cells = 8, .jump = 1e3},
                         {.cells = 4, .degree = 2, .distortion = 0.2},
                         {.cells = 4, .dimension = 3, .fixing = FIX_ONE_SIDE}};
  Form       form     = plain;

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m)
    for (int kind = 0; kind < 3; ++kind) {
      form.mesh         = meshes[m];
      form.eliminated   = (PetscBool)(kind == 2);
      form.row_scale[U] = form.column_scale[U] = kind == 1 ? -1e5 : 1.0;
      form.row_scale[L]                        = kind ? -1.0 : 1.0;
      PetscCall(ExpectFound(&form));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one order that is left out, 1, has no diagonal at all. */
static PetscErrorCode EquationsInAnotherOrder(void)
{
  Form form = plain;

  PetscFunctionBegin;
  for (form.row_order = 2; form.row_order < 6; ++form.row_order) PetscCall(ExpectFound(&form));
  form.row_order = 3;
  form.dirichlet = DIRICHLET_INSIDE;
  PetscCall(ExpectFound(&form));
  form            = plain;
  form.eliminated = PETSC_TRUE;
  form.row_order  = 1;
  for (form.flaw = FLAW_NONE; form.flaw <= FLAW_PARTIAL_CONTROL; ++form.flaw) PetscCall(ExpectFound(&form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the matrix's nest. Each rank then has its part of one field after another. */
static PetscErrorCode Flatten(FormMatrix *matrix)
{
  Mat nest = matrix->A;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(nest, "The nest", &matrix->A));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dense reference needs a copy, since PETSc cannot convert a nest of nests. */
static PetscErrorCode ExpectSolvedWithView(const FormMatrix *matrix, const char options[], const char view[])
{
  Mat aij;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(matrix->A, "The matrix", &aij));
  PetscCall(CreateKSP(matrix->A, options, &ksp));
  for (int transpose = 0; transpose < 2; ++transpose)
    PetscCall(ExpectSolves(ksp, aij, (PetscBool)transpose, matrix->count, matrix->fields, 1e-7, NULL));
  PetscCall(MatDestroy(&aij));
  PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnequalFieldsOnEachRank(void)
{
  Form       form = plain;
  FormMatrix matrix;
  PetscInt   sizes[3];
  char       options[256];

  PetscFunctionBegin;
  form.storage = STORE_NEST;
  form.control = CONTROL_PER_ELEMENT;
  PetscCall(FormAssemble(&form, &matrix));
  PetscCall(Flatten(&matrix));
  for (int f = 0; f < 3; ++f) PetscCall(ISGetSize(matrix.fields[f], &sizes[f]));
  PetscCall(PetscSNPrintf(options, sizeof(options), FAST " -pc_schurc_field_sizes %d,%d,%d", (int)sizes[0],
                          (int)sizes[1], (int)sizes[2]));
  PetscCall(ExpectSolvedWithView(&matrix, options, "control: field 1, 98 unknowns"));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(PetscInt rows, PetscInt columns, const Mat blocks[], Mat *nest)
{
  return MatCreateNest(PETSC_COMM_WORLD, rows, NULL, columns, NULL, blocks, nest);
}

/* [H J^T; J 0], with the state and the control in H: as nests, and then as plain blocks. */
static PetscErrorCode NestsOfNests(void)
{
  Form       form = plain;
  FormMatrix matrix, outer;
  Mat      **b, parts[4] = {NULL};

  PetscFunctionBegin;
  form.storage = STORE_NEST;
  PetscCall(FormAssemble(&form, &matrix));
  PetscCall(MatNestGetSubMats(matrix.A, NULL, NULL, &b));
  PetscCall(CreateNest(2, 2, (Mat[]){b[Y][Y], NULL, NULL, b[U][U]}, &parts[0]));
  PetscCall(CreateNest(2, 1, (Mat[]){b[Y][L], b[U][L]}, &parts[1]));
  PetscCall(CreateNest(1, 2, (Mat[]){b[L][Y], b[L][U]}, &parts[2]));
  outer = matrix;
  for (int flat = 0; flat < 2; ++flat) {
    for (int p = 0; flat && p < 3; ++p) {
      Mat nest = parts[p];

      PetscCall(MatGetAsAIJ(nest, "The nest", &parts[p]));
      PetscCall(MatDestroy(&nest));
    }
    PetscCall(CreateNest(2, 2, parts, &outer.A));
    PetscCall(ExpectSolvedWithView(&outer, FAST, flat ? INFERRED : "fields from the MATNEST's inner nests"));
    PetscCall(MatDestroy(&outer.A));
  }
  for (int p = 0; p < 3; ++p) PetscCall(MatDestroy(&parts[p]));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K has a node's components in a block, even where rollers fix one, or the matrix's block size suggests two fields. */
static PetscErrorCode VectorStates(void)
{
  PetscFunctionBegin;
  for (PetscInt kind = 0; kind < 4; ++kind) {
    const Mesh       mesh = {.cells         = kind == 1 ? 3 : 6,
                             .dimension     = kind == 1 ? 3 : 2,
                             .elastic       = PETSC_TRUE,
                             .poisson_ratio = 0.3,
                             .distortion    = 0.2,
                             .fixing        = kind == 2 ? FIX_NOTHING : FIX_ONE_SIDE};
    const PC_Schurc *schurc;
    FormMatrix       matrix = {.count = 0};
    PetscInt         first, components, fixed[2 * 3], n;
    KSP              ksp;

    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &mesh, MATAIJ, 1e-4, &matrix.A));
    PetscCall(Flatten(&matrix));
    PetscCall(MatGetOwnershipRange(matrix.A, &first, NULL));
    PetscCall(MatGetLocalSize(matrix.A, &n, NULL));
    for (PetscInt k = 0; k < 2 * 3; ++k) fixed[k] = first + k / 2 * (n / 3) + 3 * (k % 2);
    PetscCall(MatSetOption(matrix.A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    if (kind == 2) PetscCall(MatZeroRows(matrix.A, 2 * 3, fixed, 1.0, NULL, NULL));
    if (kind == 3) PetscCall(MatSetBlockSize(matrix.A, 2));
    PetscCall(CreateKSP(matrix.A, FAST, &ksp));
    PetscCall(ExpectSolves(ksp, matrix.A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
    PetscCall(GetSchurc(ksp, &schurc));
    Expect(!SystemIsGeneral(&schurc->method_in_use.system), "The standard form was missed");
    PetscCall(MatGetBlockSize(schurc->method_in_use.system.K, &components));
    ExpectEqual(components, mesh.dimension);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and says whether the fields are other ones than before. */
static PetscErrorCode SolveAgain(KSP ksp, const FormMatrix *matrix, PetscObjectId *fields, PetscBool *renewed)
{
  const PetscObjectId before = *fields;
  const PC_Schurc    *schurc;

  PetscFunctionBegin;
  PetscCall(ExpectSolves(ksp, matrix->A, PETSC_FALSE, matrix->count, matrix->fields, 1e-7, NULL));
  PetscCall(GetSchurc(ksp, &schurc));
  PetscCall(PetscObjectGetId((PetscObject)schurc->method_in_use.system.layout.split.is[0], fields));
  *renewed = (PetscBool)(*fields != before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each step puts other values into one matrix, whose pattern holds them all. */
static PetscErrorCode FieldsLastWhileTheyFit(void)
{
  const struct {
    Flaw      flaw;
    Dirichlet dirichlet;
    PetscInt  order;
    PetscBool renewed;
  } steps[] = {{FLAW_NONE, DIRICHLET_UNIT, 0, PETSC_TRUE},
               {FLAW_HESSIAN, DIRICHLET_UNIT, 0, PETSC_FALSE},
               {FLAW_ACTIVE_UNIT, DIRICHLET_UNIT, 0, PETSC_FALSE},
               {FLAW_NONE, DIRICHLET_UNIT, 2, PETSC_TRUE},
               {FLAW_NONE, DIRICHLET_STATE_ROWS, 2, PETSC_TRUE}};
  FormMatrix    step[PETSC_STATIC_ARRAY_LENGTH(steps)], current;
  Form          form   = plain;
  PetscObjectId fields = -1;
  KSP           ksp;

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(steps); ++s) {
    form.flaw      = steps[s].flaw;
    form.dirichlet = steps[s].dirichlet;
    form.order     = steps[s].order;
    PetscCall(FormAssemble(&form, &step[s]));
    PetscCall(s ? MatAXPY(current.A, 1.0, step[s].A, DIFFERENT_NONZERO_PATTERN)
                : MatDuplicate(step[s].A, MAT_COPY_VALUES, &current.A));
  }
  PetscCall(CreateKSP(current.A, FAST, &ksp));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(steps); ++s) {
    PetscBool renewed;

    current.count = step[s].count;
    PetscCall(PetscArraycpy(current.fields, step[s].fields, 3));
    PetscCall(MatZeroEntries(current.A));
    PetscCall(MatAXPY(current.A, 1.0, step[s].A, SUBSET_NONZERO_PATTERN));
    PetscCall(SolveAgain(ksp, &current, &fields, &renewed));
    Expect(renewed == steps[s].renewed, "Step %d %s the fields", (int)s, renewed ? "renewed" : "kept");
    PetscCall(FormMatrixDestroy(&step[s]));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&current.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefused(Mat A, const char options[], const char text[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateKSP(A, options, &ksp));
  ExpectError(KSPSetUp(ksp), text);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOnlyFallback(const FormMatrix *matrix, const char cause[])
{
  PetscFunctionBegin;
  PetscCall(ExpectSolvedWithView(matrix, "-pc_type schurc -ksp_type preonly", "a direct solver on the whole matrix"));
  PetscCall(ExpectRefused(matrix->A, FAST, cause));
  PetscCall(ExpectRefused(matrix->A, "-pc_type schurc -pc_schurc_solver multigrid", cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stiffness matrix alone falls back. A KKT system whose state must also have zero means over patches has four fields,
   and so no form, but needs none. */
static PetscErrorCode OtherSystems(void)
{
  Form       form = plain;
  FormMatrix matrix, patches, other = {.count = 0};
  Mat      **b, **means;

  PetscFunctionBegin;
  form.storage = STORE_NEST;
  PetscCall(FormAssemble(&form, &matrix));
  form.control = CONTROL_SCALARS;
  PetscCall(FormAssemble(&form, &patches));
  PetscCall(MatNestGetSubMats(matrix.A, NULL, NULL, &b));
  PetscCall(MatNestGetSubMats(patches.A, NULL, NULL, &means));
  other.A = b[L][Y];
  PetscCall(ExpectOnlyFallback(&other, "not a saddle point system"));
  PetscCall(CreateNest(4, 4,
                       (Mat[]){b[Y][Y], NULL, b[Y][L], means[L][U], NULL, b[U][U], b[U][L], NULL, b[L][Y], b[L][U],
                               NULL, NULL, means[U][L], NULL, NULL, NULL},
                       &other.A));
  other.count = 3;
  for (int f = 0; f < 3; ++f) {
    IS is[4];

    PetscCall(MatNestGetISs(other.A, is, NULL));
    PetscCall(ISDuplicate(is[f], &other.fields[f]));
  }
  PetscCall(ExpectSolvedWithView(&other, FAST, "method: nodes"));
  PetscCall(Flatten(&other));
  PetscCall(ExpectSolvedWithView(&other, FAST, "method: nodes"));
  PetscCall(ExpectRefused(other.A, "-pc_type schurc -pc_schurc_solver fetidph", "schurc"));
  PetscCall(FormMatrixDestroy(&other));
  PetscCall(FormMatrixDestroy(&patches));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadMatrices(void)
{
  FormMatrix matrix;
  Mat        shell;

  PetscFunctionBegin;
  PetscCall(FormAssemble(&plain, &matrix));
  PetscCall(HideEntries(matrix.A, &shell));
  PetscCall(ExpectRefused(shell, "-pc_type schurc", "it is matrix-free"));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatSetValue(matrix.A, 5, 5, (PetscReal)NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(matrix.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix.A, MAT_FINAL_ASSEMBLY));
  PetscCall(ExpectRefused(matrix.A, "-pc_type schurc", "NaN or Inf"));
  PetscCall(MatZeroEntries(matrix.A));
  PetscCall(ExpectRefused(matrix.A, "-pc_type schurc", "singular"));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EveryDirichletStyle), TEST(EveryObservationAndHessian), TEST(EveryControl), TEST(OtherOperatorsAndUnits),
          TEST(UnequalFieldsOnEachRank), TEST(NestsOfNests), TEST(VectorStates), TEST(FieldsLastWhileTheyFit),
          TEST(OtherSystems), TEST(BadMatrices), TEST(EquationsInAnotherOrder))
