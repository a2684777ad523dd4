/* The layout takes any number of fields as hints, the pass over the values misses no entry, and new values keep both
   the layout and the matrices. */
#include "form.h"
#include "mat/as_aij.h"
#include "mat/symmetry.h"
#include "pc_schurcomplex/schurc_impl.h"

#include <petsc/private/pcimpl.h>
#include <petscdmshell.h>

#define FAST "-pc_type schurc -ksp_type preonly -pc_schurc_fallback 0"

/* More nodes than the sample has rows. */
static const Form plain = {.mesh      = {.cells = 20, .distortion = 0.2, .fixing = FIX_ONE_SIDE},
                           .phi       = 1e-4,
                           .storage   = STORE_INTERLEAVED,
                           .dirichlet = DIRICHLET_UNIT};

static const Mesh beam = {
    .cells = 8, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .distortion = 0.2, .fixing = FIX_ONE_SIDE};

static PetscErrorCode GetSystem(KSP ksp, const System **system)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  *system = &((const PC_Schurc *)pc->data)->method_in_use.system;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectForm(KSP ksp, const FormMatrix *matrix, PetscBool general)
{
  const System *system;

  PetscFunctionBegin;
  PetscCall(ExpectSolves(ksp, matrix->A, PETSC_FALSE, matrix->count, matrix->fields, 1e-7, NULL));
  PetscCall(GetSystem(ksp, &system));
  ExpectEqual(SystemIsGeneral(system), general);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plain AIJ matrix with each rank's part of one field after another. */
static PetscErrorCode CreateFlat(const Mesh *mesh, Mat *A)
{
  Mat nest;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, mesh, MATAIJ, 1e-4, &nest));
  PetscCall(MatGetAsAIJ(nest, "The nest", A));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets that join fields, as an optimiser's do, or that divide them into components. */
static PetscErrorCode SetsAreHints(void)
{
  PetscFunctionBegin;
  for (int kind = 0; kind < 2; ++kind) {
    FormMatrix    matrix = {.count = 0};
    const System *system;
    PetscInt      first, n;
    KSP           ksp;
    PC            pc;

    PetscCall(CreateFlat(kind ? &beam : &plain.mesh, &matrix.A));
    PetscCall(MatGetOwnershipRange(matrix.A, &first, NULL));
    PetscCall(MatGetLocalSize(matrix.A, &n, NULL));
    PetscCall(CreateKSP(matrix.A, FAST, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    for (PetscInt s = 0; s < (kind ? 6 : 2); ++s) {
      IS is;

      PetscCall(kind ? ISCreateStride(PETSC_COMM_WORLD, n / 6, first + s / 2 * (n / 3) + s % 2, 2, &is)
                     : ISCreateStride(PETSC_COMM_WORLD, (2 - s) * (n / 3), first + s * 2 * (n / 3), 1, &is));
      PetscCall(PCFieldSplitSetIS(pc, NULL, is));
      PetscCall(ISDestroy(&is));
    }
    PetscCall(ExpectForm(ksp, &matrix, PETSC_FALSE));
    PetscCall(GetSystem(ksp, &system));
    ExpectEqual(system->layout.parts, 6 * kind);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two problems in one matrix, of which the second has a far smaller load and converges more slowly. Their fields are
   joined for the solver, and stay apart for the check. */
static PetscErrorCode JoinedFieldsAreCheckedApart(void)
{
  Mat K[2], V[2], blocks[16] = {NULL}, A, aij;
  Vec x, b, reference, part;
  IS  is[4];
  KSP ksp;

  PetscFunctionBegin;
  for (int p = 0; p < 2; ++p) {
    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 16, .distortion = 0.3, .jump = p ? 1e4 : 0.0}, MATAIJ, 0,
                           &K[p], &V[p]));
    blocks[10 * p]     = V[p];
    blocks[10 * p + 1] = blocks[10 * p + 4] = K[p];
    PetscCall(MatDuplicate(V[p], MAT_COPY_VALUES, &blocks[10 * p + 5]));
    PetscCall(MatScale(blocks[10 * p + 5], -1e2));
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 4, NULL, 4, NULL, blocks, &A));
  PetscCall(MatNestGetISs(A, is, NULL));
  PetscCall(MatGetAsAIJ(A, "The nest", &aij));
  PetscCall(MatCreateVecs(aij, &x, &b));
  PetscCall(VecDuplicate(x, &reference));
  PetscCall(VecSetRandomly(b, 1));
  for (int f = 2; f < 4; ++f) {
    PetscCall(VecGetSubVector(b, is[f], &part));
    PetscCall(VecScale(part, 1e-12));
    PetscCall(VecRestoreSubVector(b, is[f], &part));
  }
  PetscCall(SolveDensely(aij, PETSC_FALSE, b, reference));
  PetscCall(CreateKSP(A, FAST, &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(ExpectInView(ksp, "2x2 KKT system"));
  for (int f = 0; f < 4; ++f) {
    PetscReal error;

    PetscCall(RelativeError(x, reference, is[f], &error));
    ExpectAtMost(error, 1e-7);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&reference));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&aij));
  for (int p = 0; p < 2; ++p) {
    PetscCall(MatDestroy(&blocks[10 * p + 5]));
    PetscCall(MatDestroy(&K[p]));
    PetscCall(MatDestroy(&V[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Five copies of K, in units far apart, are no KKT system. Each is checked as a field, whatever tells them. */
static PetscErrorCode ManyFieldsAreChecked(void)
{
  enum {
    FIELDS = 5
  };
  Mat K, V, blocks[FIELDS * FIELDS] = {NULL}, ways[3];
  IS  is[FIELDS];

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 7, .distortion = 0.2}, MATAIJ, 0, &K, &V));
  for (int f = 0; f < FIELDS; ++f) {
    PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &blocks[f * FIELDS + f]));
    PetscCall(MatScale(blocks[f * FIELDS + f], pow(1e3, f)));
    if (f) blocks[f * FIELDS + f - 1] = blocks[(f - 1) * FIELDS + f] = V;
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, FIELDS, NULL, FIELDS, NULL, blocks, &ways[0]));
  PetscCall(MatNestGetISs(ways[0], is, NULL));
  for (int w = 1; w < 3; ++w) PetscCall(MatGetAsAIJ(ways[0], "The nest", &ways[w]));
  for (int w = 0; w < 3; ++w) {
    const System *system;
    PetscInt      n, sizes[FIELDS];
    KSP           ksp;
    PC            pc;

    PetscCall(CreateKSP(ways[w], "-pc_type schurc -ksp_type preonly", &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(MatGetSize(K, &n, NULL));
    for (int f = 0; f < FIELDS; ++f) {
      sizes[f] = n;
      if (w == 1) PetscCall(PCFieldSplitSetIS(pc, NULL, is[f]));
    }
    if (w == 2) PetscCall(PCSchurcSetFieldSizes(pc, FIELDS, sizes));
    for (int transpose = 0; transpose < 2; ++transpose)
      PetscCall(ExpectSolves(ksp, ways[1], (PetscBool)transpose, FIELDS, is, 1e-7, NULL));
    PetscCall(GetSystem(ksp, &system));
    ExpectEqual(system->layout.count, FIELDS);
    PetscCall(KSPDestroy(&ksp));
  }
  for (int w = 0; w < 3; ++w) PetscCall(MatDestroy(&ways[w]));
  for (int f = 0; f < FIELDS; ++f) PetscCall(MatDestroy(&blocks[f * FIELDS + f]));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to one entry. */
static PetscErrorCode Spoil(Mat A, PetscInt row, PetscInt column, PetscReal change)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  if (row >= first && row < end) PetscCall(MatSetValue(A, row, column, change, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One entry anywhere, within the pattern or outside it, in a row that the sample has or not. */
static PetscErrorCode OneEntryRefutesTheGuess(void)
{
  uint64_t state = 5;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 18; ++k) {
    const PetscInt node  = 21 * (1 + DrawBelow(&state, 19)) + 2 + DrawBelow(&state, 17),
                   other = k < 9 ? node + 1 : 440 - node / 21;
    const PetscInt a = k % 9 / 3, b = k % 3;
    const System  *system;
    FormMatrix     matrix;
    KSP            ksp;

    PetscCall(FormAssemble(&plain, &matrix));
    PetscCall(Spoil(matrix.A, 3 * node + a, 3 * other + b, a == U && b == U ? 1e-12 : 1e-8));
    PetscCall(FormCreateKSP(&plain, &matrix, "-ksp_type preonly", &ksp));
    PetscCall(ExpectSolves(ksp, matrix.A, PETSC_FALSE, matrix.count, matrix.fields, 1e-7, NULL));
    PetscCall(GetSystem(ksp, &system));
    for (int m = 0; m < 9; ++m) {
      const Block *block = &system->blocks.block[m / 3][m % 3], *spoiled = &system->blocks.block[a][b];

      Expect(block == spoiled ? block->original != NULL : !AreMultiples(block, spoiled),
             "The entry in block (%d,%d) was missed", (int)a, (int)b);
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table stands in for the matrix only if they differ by rounding. More than that is still the standard form. */
static PetscErrorCode RoundingIsNoFlaw(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; ++k) {
    const System *system;
    FormMatrix    matrix;
    KSP           ksp;

    PetscCall(FormAssemble(&plain, &matrix));
    for (PetscInt node = 25; node < 400; node += 21)
      PetscCall(Spoil(matrix.A, 3 * node + Y, 3 * (node + 1) + L, k ? 1e-12 : 5e-16));
    PetscCall(FormCreateKSP(&plain, &matrix, FAST, &ksp));
    PetscCall(ExpectForm(ksp, &matrix, PETSC_FALSE));
    PetscCall(GetSystem(ksp, &system));
    Expect(system->same_K && !system->approximation, "Rounding errors hid the form");
    ExpectEqual(system->blocks_are_operator, !k);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One entry on either side of the diagonal, with an opposite or without, on one rank or between two. */
static PetscErrorCode AsymmetryIsMeasured(void)
{
  const PetscInt places[][2] = {{30, 31}, {31, 30}, {2, 400}, {400, 2}, {2, 9}, {9, 2}};

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(places); ++p) {
    PetscReal asymmetry;
    Mat       K, V;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &plain.mesh, MATAIJ, 0, &K, &V));
    PetscCall(MatMeasureAsymmetry(K, &asymmetry));
    ExpectAtMost(asymmetry, 1e-14);
    PetscCall(Spoil(K, places[p][0], places[p][1], 1e-6));
    PetscCall(MatMeasureAsymmetry(K, &asymmetry));
    Expect(asymmetry > 1e-7 && asymmetry < 2e-6, "The asymmetry is %g", (double)asymmetry);
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each step puts other values into one matrix. Under -ksp_reuse_preconditioner the table is out of date. */
static PetscErrorCode NewValuesKeepLayoutAndMatrices(void)
{
  const Flaw flaws[] = {FLAW_NONE, FLAW_HESSIAN, FLAW_ACTIVE_UNIT, FLAW_CROSS_TERM, FLAW_NONE, FLAW_NONE};
  enum {
    STEPS = PETSC_STATIC_ARRAY_LENGTH(flaws)
  };
  FormMatrix    step[STEPS], current;
  PetscObjectId ids[STEPS][2];
  Form          form = plain;
  KSP           ksp;

  PetscFunctionBegin;
  form.mesh.cells = 12;
  for (int s = 0; s < STEPS; ++s) {
    form.flaw       = flaws[s];
    form.mesh.scale = 1.0 + 0.1 * s;
    PetscCall(FormAssemble(&form, &step[s]));
    PetscCall(s ? MatAXPY(current.A, 1.0, step[s].A, DIFFERENT_NONZERO_PATTERN)
                : MatDuplicate(step[s].A, MAT_COPY_VALUES, &current.A));
  }
  current.count = step[0].count;
  PetscCall(PetscArraycpy(current.fields, step[0].fields, 3));
  PetscCall(FormCreateKSP(&form, &current, FAST, &ksp));
  for (int s = 0; s < STEPS; ++s) {
    const System *system;

    PetscCall(MatZeroEntries(current.A));
    PetscCall(MatAXPY(current.A, 1.0, step[s].A, SUBSET_NONZERO_PATTERN));
    PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool)(s == STEPS - 1)));
    PetscCall(ExpectForm(ksp, &current, (PetscBool)(flaws[s] != FLAW_NONE)));
    PetscCall(GetSystem(ksp, &system));
    PetscCall(PetscObjectGetId((PetscObject)system->layout.split.is[0], &ids[s][0]));
    PetscCall(PetscObjectGetId((PetscObject)system->K, &ids[s][1]));
    Expect(ids[s][0] == ids[0][0] && ids[s][1] == ids[0][1], "Step %d renewed the layout or K", s);
  }
  for (int s = 0; s < STEPS; ++s) PetscCall(FormMatrixDestroy(&step[s]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&current.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing that is kept may outlast values that refute it, whatever follows what: other Dirichlet rows, flaws, signs and
   scales, in one matrix with its fields given or found, and in the blocks of a nest. */
static PetscErrorCode AnyValuesMayFollowAny(void)
{
  enum {
    STEPS = 12
  };
  uint64_t state = 11;

  PetscFunctionBegin;
  for (int sequence = 0; sequence < 8; ++sequence) {
    Form form = {.mesh = {.cells = 9, .distortion = 0.2, .fixing = FIX_ONE_SIDE, .lumped = (PetscBool)(sequence == 5)},
                 .eliminated = (PetscBool)(sequence >= 6),
                 .storage    = sequence % 2 ? STORE_SHUFFLED : STORE_INTERLEAVED};
    FormMatrix step[STEPS], current;
    Mat        blocks[9], nest = NULL;
    KSP        ksp;

    for (int s = 0; s < STEPS; ++s) {
      form.flaw      = s % 3 ? (Flaw)DrawBelow(&state, form.eliminated ? FLAW_H1_COST : FLAW_ROUNDED + 1) : FLAW_NONE;
      form.dirichlet = (Dirichlet)(1 + DrawBelow(&state, s % 2 ? DIRICHLET_INSIDE : 1));
      form.phi       = 1e-4 * fabs(DrawScale(&state));
      form.row_scale[DrawBelow(&state, 3)]    = DrawScale(&state);
      form.column_scale[DrawBelow(&state, 3)] = DrawScale(&state);
      PetscCall(FormAssemble(&form, &step[s]));
      PetscCall(s ? MatAXPY(current.A, 1.0, step[s].A, DIFFERENT_NONZERO_PATTERN)
                  : MatDuplicate(step[s].A, MAT_COPY_VALUES, &current.A));
    }
    current.count = step[0].count;
    PetscCall(PetscArraycpy(current.fields, step[0].fields, current.count));
    for (int k = 0; sequence == 4 && k < 9; ++k)
      PetscCall(
          MatCreateSubMatrix(current.A, current.fields[k / 3], current.fields[k % 3], MAT_INITIAL_MATRIX, &blocks[k]));
    if (sequence == 4) PetscCall(MatCreateNest(PETSC_COMM_WORLD, 3, current.fields, 3, current.fields, blocks, &nest));
    if (nest || sequence % 4 == 3)
      PetscCall(CreateKSP(nest ? nest : current.A, "-pc_type schurc -ksp_type preonly", &ksp));
    else PetscCall(FormCreateKSP(&form, &current, "-ksp_type preonly", &ksp));
    for (int s = 0; s < STEPS; ++s) {
      PetscCall(MatZeroEntries(current.A));
      PetscCall(MatAXPY(current.A, 1.0, step[s].A, SUBSET_NONZERO_PATTERN));
      for (int k = 0; nest && k < 9; ++k)
        PetscCall(
            MatCreateSubMatrix(current.A, current.fields[k / 3], current.fields[k % 3], MAT_REUSE_MATRIX, &blocks[k]));
      PetscCall(ExpectSolves(ksp, current.A, (PetscBool)(s % 4 == 3), current.count, current.fields, 1e-7, NULL));
      if (s % 3 == 0) PetscCall(ExpectInView(ksp, "method: one_solve, Schur complement: exact, solver: multigrid"));
    }
    for (int k = 0; nest && k < 9; ++k) PetscCall(MatDestroy(&blocks[k]));
    for (int s = 0; s < STEPS; ++s) PetscCall(FormMatrixDestroy(&step[s]));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&nest));
    PetscCall(MatDestroy(&current.A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the rank's free nodes. */
static PetscErrorCode LocateNodes(const Mesh *mesh, Mat K, PetscInt *count, PetscReal **coordinates)
{
  const PetscInt dimension = MeshDimension(mesh);
  PetscInt       first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  *count = (end - first) / dimension;
  PetscCall(PetscMalloc1(end - first + 3, coordinates));
  for (PetscInt dof = 0, row = 0; dof < MeshUnknowns(mesh); dof += dimension) {
    if (MeshIsFixed(mesh, dof)) continue;
    if (row >= first && row < end) MeshLocate(mesh, dof / dimension, *coordinates + row - first);
    row += dimension;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes in the state's rows of the whole matrix. */
static PetscErrorCode SetWholeModes(MatNullSpace space, Mat A)
{
  const Vec *modes;
  PetscInt   count, first, n;
  Vec        whole[6];
  IS         state;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &modes));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(VecGetLocalSize(modes[0], &n));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, n, first, 1, &state));
  for (PetscInt m = 0; m < count; ++m) {
    PetscCall(MatCreateVecs(A, &whole[m], NULL));
    PetscCall(VecISCopy(whole[m], state, SCATTER_FORWARD, modes[m]));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, whole, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt m = 0; m < count; ++m) PetscCall(VecDestroy(&whole[m]));
  PetscCall(ISDestroy(&state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCoordinateDM(PetscInt dimension, PetscInt count, const PetscReal coordinates[], Mat A)
{
  PetscScalar *values;
  Vec          points;
  DM           dm;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, dimension * count, PETSC_DETERMINE, &points));
  PetscCall(VecGetArray(points, &values));
  for (PetscInt k = 0; k < dimension * count; ++k) values[k] = coordinates[k];
  PetscCall(VecRestoreArray(points, &values));
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetCoordinateDim(dm, dimension));
  PetscCall(DMSetCoordinates(dm, points));
  PetscCall(MatSetDM(A, dm));
  PetscCall(DMDestroy(&dm));
  PetscCall(VecDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slender beam is slow without its rotations. Each source must make it as fast as K's own modes do. */
static PetscErrorCode FoundFieldsGetModes(void)
{
  enum {
    OWN,
    NONE,
    WHOLE,
    COORDINATES,
    FROM_DM,
    WAYS
  };

  PetscFunctionBegin;
  for (PetscInt dimension = 2; dimension <= 3; ++dimension) {
    Mesh         mesh = beam;
    PetscInt     iterations[WAYS], count;
    MatNullSpace modes;
    PetscReal   *coordinates;
    Mat          K, V, nest;

    mesh.dimension = dimension;
    mesh.cells     = dimension == 2 ? 48 : 10;
    mesh.aspect    = 4.0;
    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATAIJ, 0, &K, &V));
    PetscCall(MatGetNearNullSpace(K, &modes));
    PetscCall(LocateNodes(&mesh, K, &count, &coordinates));
    PetscCall(SchurcCreateKKT(K, V, 1e2, &nest));
    for (int source = OWN; source < WAYS; ++source) {
      KSPConvergedReason reason;
      Mat                A = NULL;
      KSP                ksp;
      PC                 pc;

      if (source != OWN) PetscCall(MatGetAsAIJ(nest, "The nest", &A));
      if (source == WHOLE) PetscCall(SetWholeModes(modes, A));
      if (source == FROM_DM) PetscCall(SetCoordinateDM(dimension, count, coordinates, A));
      PetscCall(CreateKSP(A ? A : nest, FAST " -pc_schurc_solver multigrid", &ksp));
      PetscCall(KSPGetPC(ksp, &pc));
      if (source == COORDINATES) PetscCall(PCSetCoordinates(pc, dimension, count, coordinates));
      PetscCall(SolveRandomly(ksp, &reason));
      Expect(reason > 0, "The solve failed");
      PetscCall(PCSchurcGetInnerIterations(pc, &iterations[source], NULL));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  dimension %d, source %d: %d iterations\n", (int)dimension, source,
                            (int)iterations[source]));
      if (source > NONE) ExpectAtMost(iterations[source], iterations[OWN] + 3);
      PetscCall(KSPDestroy(&ksp));
      PetscCall(MatDestroy(&A));
    }
    ExpectAtMost(iterations[OWN] + 4, iterations[NONE]);
    PetscCall(PetscFree(coordinates));
    PetscCall(MatDestroy(&nest));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(SetsAreHints), TEST(JoinedFieldsAreCheckedApart), TEST(ManyFieldsAreChecked),
          TEST(OneEntryRefutesTheGuess), TEST(RoundingIsNoFlaw), TEST(AsymmetryIsMeasured),
          TEST(NewValuesKeepLayoutAndMatrices), TEST(AnyValuesMayFollowAny), TEST(FoundFieldsGetModes))
