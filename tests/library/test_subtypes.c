/* Every subtype of AIJ, however it is chosen, serves in every kind of system. Each answer is compared with a dense
   solve of the plain matrix, made before the subtype is chosen. */
#include "form.h"
#include "mat/as_aij.h"
#include "mock_device.h"
#include "time_problem.h"

#define ONCE        "-ksp_type preonly -pc_type schurc "
#define NO_FALLBACK ONCE "-pc_schurc_fallback 0 "
#define PHI         1e-2

typedef struct {
  const char *option, *value; /* with no option, the value is for MatSetType() */
  PetscBool   mock;
} Subtype;

static const Subtype subtypes[] = {
    {NULL, MATAIJPERM, PETSC_FALSE},
    {NULL, MATAIJSELL, PETSC_FALSE},
    {NULL, MATAIJCRL, PETSC_FALSE},
    {NULL, MATAIJ, PETSC_TRUE},
    {NULL, MATSELL, PETSC_FALSE}, /* no subtype, but the storage behind aijsell */
    {"-mat_type", MATAIJPERM, PETSC_FALSE},
    {"-mat_type", MATAIJSELL, PETSC_FALSE},
    {"-mat_type", MATAIJCRL, PETSC_FALSE},
    {"-mat_seqaij_type", MATSEQAIJPERM, PETSC_FALSE},
    {"-mat_seqaij_type", MATSEQAIJSELL, PETSC_FALSE},
    {"-mat_seqaij_type", MATSEQAIJCRL, PETSC_FALSE},
    {"-mat_seqaij_type", MATSEQAIJMOCK, PETSC_TRUE},
#if defined(PETSC_HAVE_MKL_SPARSE)
    {NULL, MATAIJMKL, PETSC_FALSE},
    {"-mat_seqaij_type", MATSEQAIJMKL, PETSC_FALSE},
#endif
};

/* The plain matrix of a system, and what is needed to make it again in a subtype. */
typedef struct {
  Mat                A, K, V;
  const Form        *form;
  const FormMatrix  *assembled;
  const TimeProblem *time;
  const char        *options, *view;
  PetscBool          no_transpose;
} Case;

typedef PetscErrorCode CreateSolver(const Case *c, const Subtype *subtype, KSP *ksp);

static PetscErrorCode CopyEntries(Mat from, Mat to)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(from, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(from, i, &count, &columns, &values));
    PetscCall(MatSetValues(to, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(from, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(to, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(to, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of an AIJ matrix, or of a nest of those, made as a program would assemble it. */
static PetscErrorCode Retype(const Subtype *subtype, Mat plain, Mat *A)
{
  PetscInt  m, n, N, block_size;
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)plain, MATNEST, &nest));
  if (nest) {
    Mat **blocks, copies[9] = {NULL};

    PetscCall(MatNestGetSubMats(plain, &m, &n, &blocks));
    for (PetscInt k = 0; k < m * n; ++k)
      if (blocks[k / n][k % n]) PetscCall(Retype(subtype, blocks[k / n][k % n], &copies[k]));
    PetscCall(MatCreateNest(PETSC_COMM_WORLD, m, NULL, n, NULL, copies, A));
    for (PetscInt k = 0; k < m * n; ++k) PetscCall(MatDestroy(&copies[k]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetLocalSize(plain, &m, &n));
  PetscCall(MatGetSize(plain, NULL, &N));
  PetscCall(MatGetBlockSize(plain, &block_size));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, m, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, block_size));
  PetscCall(subtype->option ? MatSetFromOptions(*A) : MatSetType(*A, subtype->value));
  PetscCall(MatSeqAIJSetPreallocation(*A, n, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, n, NULL, N - n, NULL));
  PetscCall(MatSeqSELLSetPreallocation(*A, n, NULL));
  PetscCall(MatMPISELLSetPreallocation(*A, n, NULL, N - n, NULL));
  if (subtype->mock)
    PetscCall(MatSetOption(*A, MAT_USE_INODES, PETSC_FALSE)); /* which would replace the mock's products */
  PetscCall(CopyEntries(plain, *A));
  if (subtype->mock && !subtype->option) PetscCall(MatMoveToMockDevice(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolution(KSP ksp, const Subtype *subtype, PetscBool transpose, Vec load, Vec reference)
{
  KSPConvergedReason reason;
  PetscLayout        layout;
  PetscReal          error;
  Vec                b, x, answer;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(load, &layout));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &b));
  PetscCall(VecSetLayout(b, layout));
  PetscCall(VecSetType(b, subtype->mock ? VECMOCK : VECSTANDARD));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecDuplicate(load, &answer));
  PetscCall(VecCopy(load, b));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(VecCopy(x, answer));
  PetscCall(RelativeError(answer, reference, NULL, &error));
  ExpectAtMost(error, 1e-6);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option must still be there for the program's own matrices. */
static PetscErrorCode ClearOption(const Subtype *subtype)
{
  char value[32] = "";

  PetscFunctionBegin;
  if (!subtype->option) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetString(NULL, NULL, subtype->option, value, sizeof(value), NULL));
  Expect(!strcmp(value, subtype->value), "%s has become \"%s\"", subtype->option, value);
  PetscCall(PetscOptionsClearValue(NULL, subtype->option));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEverySubtype(const Case *c, CreateSolver *create)
{
  const int sides = c->no_transpose ? 1 : 2;
  Vec       b, reference[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscCall(MockDeviceRegister());
  PetscCall(MatCreateVecs(c->A, &b, NULL));
  PetscCall(VecSetRandomly(b, 1));
  for (int t = 0; t < sides; ++t) {
    PetscCall(VecDuplicate(b, &reference[t]));
    PetscCall(SolveDensely(c->A, (PetscBool)t, b, reference[t]));
  }
  for (const Subtype *s = subtypes; s < subtypes + PETSC_STATIC_ARRAY_LENGTH(subtypes); ++s) {
    KSP ksp;

    PetscCall(PetscInfo(NULL, "Subtype %d with %s\n", (int)(s - subtypes), c->options));
    if (s->option) PetscCall(PetscOptionsSetValue(NULL, s->option, s->value));
    PetscCall(create(c, s, &ksp));
    for (int t = 0; t < sides; ++t) PetscCall(ExpectSolution(ksp, s, (PetscBool)t, b, reference[t]));
    if (c->view) PetscCall(ExpectInView(ksp, c->view));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ClearOption(s));
  }
  for (int t = 0; t < sides; ++t) PetscCall(VecDestroy(&reference[t]));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateForWhole(const Case *c, const Subtype *subtype, KSP *ksp)
{
  FormMatrix typed = c->assembled ? *c->assembled : (FormMatrix){0};

  PetscFunctionBegin;
  PetscCall(Retype(subtype, c->A, &typed.A));
  PetscCall(c->form ? FormCreateKSP(c->form, &typed, c->options, ksp) : CreateKSP(typed.A, c->options, ksp));
  PetscCall(MatDestroy(&typed.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembledSystems(void)
{
  const Mesh plain = {.cells = 4}, convected = {.cells = 4, .convection = 5.0};
  const Form forms[] = {
      {.mesh = plain, .phi = PHI, .dirichlet = DIRICHLET_UNIT},
      {.mesh = plain, .phi = PHI, .dirichlet = DIRICHLET_ROWS},
      {.mesh = plain, .phi = PHI, .storage = STORE_CONTIGUOUS, .dirichlet = DIRICHLET_PENALTY},
      {.mesh = convected, .phi = PHI},
      {.mesh = convected, .phi = PHI, .storage = STORE_CONTIGUOUS},
      {.mesh = plain, .phi = PHI, .storage = STORE_SHUFFLED, .flaw = FLAW_PARTIAL_OBSERVATION},
      {.mesh = convected, .phi = PHI, .control = CONTROL_PER_ELEMENT, .flaw = FLAW_UPWIND},
  };

  PetscFunctionBegin;
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(forms); ++f) {
    FormMatrix matrix;

    PetscCall(FormAssemble(&forms[f], &matrix));
    PetscCall(ExpectEverySubtype(
        &(Case){.A = matrix.A, .form = &forms[f], .assembled = &matrix, .options = NO_FALLBACK}, CreateForWhole));
    PetscCall(FormMatrixDestroy(&matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGeneral(Mat K, Mat V, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(SchurcCreateGeneralKKT(V, V, K, V, NULL, NULL, A));
  PetscCall(SchurcKKTSetRegularization(*A, PHI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the constructor that the case calls for: the general one if it has a form. */
static PetscErrorCode CreateFromBlocks(const Case *c, const Subtype *subtype, KSP *ksp)
{
  TimeProblem typed = c->time ? *c->time : (TimeProblem){.phi = PHI};
  Mat         A;

  PetscFunctionBegin;
  PetscCall(Retype(subtype, c->K, &typed.K));
  PetscCall(Retype(subtype, c->V, &typed.V));
  if (c->time) PetscCall(TimeProblemConstruct(&typed, &A));
  else PetscCall(c->form ? CreateGeneral(typed.K, typed.V, &A) : SchurcCreateKKT(typed.K, typed.V, PHI, &A));
  PetscCall(CreateKSP(A, c->options, ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&typed.K));
  PetscCall(MatDestroy(&typed.V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyCase(Case *c)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&c->A));
  PetscCall(MatDestroy(&c->K));
  PetscCall(MatDestroy(&c->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySolver(void)
{
  const char *const options[] = {
      ONCE "-pc_schurc_solver fetidph -pc_fetidph_subdomain_cells 2", ONCE "-pc_schurc_solver amg",
      ONCE "-pc_schurc_solver direct",
      "-ksp_type fgmres -ksp_rtol 1e-10 -pc_type schurc -pc_schurc_method range_space -pc_schurc_solver multigrid",
      "-ksp_type gmres -ksp_rtol 1e-10 -pc_type schurc -pc_schurc_method full_space"};
  Case c = {0};

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 5}, MATAIJ, 0, &c.K, &c.V));
  PetscCall(SchurcCreateKKT(c.K, c.V, PHI, &c.A));
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o) {
    c.options = options[o];
    PetscCall(ExpectEverySubtype(&c, CreateFromBlocks));
  }
  PetscCall(DestroyCase(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator's entries are hidden in a shell that names no type of vector but creates its own. */
static PetscErrorCode MultiplyInShell(Mat shell, Vec x, Vec y)
{
  PetscBool alike;
  VecType   type;
  Vec       own;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatCreateVecs(A, &own, NULL));
  PetscCall(VecGetType(own, &type));
  PetscCall(PetscObjectTypeCompare((PetscObject)x, type, &alike));
  Expect(alike, "The shell was not given its own type of vector, %s", type);
  PetscCall(VecDestroy(&own));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVecsInShell(Mat shell, Vec *right, Vec *left)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatCreateVecs(A, right, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateForShell(const Case *c, const Subtype *subtype, KSP *ksp)
{
  Mat K, V, A, shell;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(Retype(subtype, c->K, &K));
  PetscCall(Retype(subtype, c->V, &V));
  PetscCall(CreateGeneral(K, V, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(PetscObjectCompose((PetscObject)shell, "entries", (PetscObject)A));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (MatOperationPointer)MultiplyInShell));
  PetscCall(MatShellSetOperation(shell, MATOP_CREATE_VECS, (MatOperationPointer)CreateVecsInShell));
  PetscCall(CreateKSP(shell, c->options, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, K, V, PHI));
  PetscCall(MatDestroy(&shell));
  PetscCall(DestroyCase(&(Case){.A = A, .K = K, .V = V}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With another phi than the matrix's, each application iterates on the user's matrix. */
static PetscErrorCode NearMiss(void)
{
  const Form form = {.mesh = {.cells = 4}, .phi = PHI};
  FormMatrix matrix;

  PetscFunctionBegin;
  PetscCall(FormAssemble(&form, &matrix));
  PetscCall(ExpectEverySubtype(
      &(Case){.A = matrix.A, .form = &form, .assembled = &matrix, .options = NO_FALLBACK "-pc_schurc_phi 2e-2"},
      CreateForWhole));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NonsymmetricK(void)
{
  const Form form = {.mesh = {.cells = 7, .convection = 5.0}}; /* each rank ends in a partial slice of SELL */
  Case       c    = {.form = &form, .options = NO_FALLBACK};
  PetscInt   first;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &form.mesh, MATAIJ, 0, &c.K, &c.V));
  PetscCall(CreateGeneral(c.K, c.V, &c.A));
  PetscCall(MatGetOwnershipRange(c.A, &first, NULL));
  ExpectError(MatGetRow(c.A, first, NULL, NULL, NULL), "cannot give its rows");
  PetscCall(ExpectEverySubtype(&c, CreateFromBlocks));
  c.no_transpose = PETSC_TRUE;
  PetscCall(ExpectEverySubtype(&c, CreateForShell));
  PetscCall(DestroyCase(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InTime(void)
{
  TimeProblem p;

  PetscFunctionBegin;
  PetscCall(TimeProblemCreate(&(TimeCase){.name = "backward Euler"}, 4, 4, PHI, &p));
  PetscCall(ExpectEverySubtype(&(Case){.A = p.A, .options = NO_FALLBACK "-pc_schurc_time_steps 4"}, CreateForWhole));
  PetscCall(
      ExpectEverySubtype(&(Case){.A = p.A, .K = p.K, .V = p.V, .time = &p, .options = NO_FALLBACK}, CreateFromBlocks));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K is no KKT matrix: PCSCHURC hands it to the direct solver, and the other two take it as it is. */
static PetscErrorCode OneField(void)
{
  Case c = {.options = ONCE, .view = "direct solver"};

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6}, MATAIJ, 0, &c.A, &c.V));
  PetscCall(ExpectEverySubtype(&c, CreateForWhole));
  c         = (Case){.A = c.A, .V = c.V, .no_transpose = PETSC_TRUE};
  c.options = "-ksp_type fetidph -ksp_rtol 1e-10 -pc_fetidph_subdomain_cells 2";
  PetscCall(ExpectEverySubtype(&c, CreateForWhole));
  c.options = "-ksp_type fgmres -ksp_rtol 1e-10 -pc_type " PCSCHURCMULTIGRID;
  PetscCall(ExpectEverySubtype(&c, CreateForWhole));
  PetscCall(DestroyCase(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH cannot tear an elasticity problem without them. */
static PetscErrorCode ElementsSurviveTheOption(void)
{
  const Mesh    mesh    = {.cells = 4, .elastic = PETSC_TRUE};
  const Subtype subtype = {"-mat_seqaij_type", MATSEQAIJPERM, PETSC_FALSE};
  Case          c       = {0};
  Mat           A;
  Vec           b, reference;
  KSP           ksp;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &mesh, MATAIJ, 1.0, &c.A));
  PetscCall(MatCreateVecs(c.A, &b, &reference));
  PetscCall(VecSetRandomly(b, 1));
  PetscCall(SolveDensely(c.A, PETSC_FALSE, b, reference));
  PetscCall(PetscOptionsSetValue(NULL, subtype.option, subtype.value));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATFEAIJ, 0, &c.K, &c.V));
  PetscCall(SchurcCreateGeneralKKT(c.V, c.V, c.K, c.V, NULL, NULL, &A));
  PetscCall(CreateKSP(A, ONCE "-pc_schurc_solver fetidph -pc_fetidph_subdomain_cells 2", &ksp));
  PetscCall(ExpectSolution(ksp, &subtype, PETSC_FALSE, b, reference));
  PetscCall(ClearOption(&subtype));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&reference));
  PetscCall(DestroyCase(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies for the program must bear PETSc's operations while the option is set. An error leaves the option in place. */
static PetscErrorCode CopiesFollowTheOption(void)
{
  const Subtype subtype = {"-mat_seqaij_type", MATSEQAIJPERM, PETSC_FALSE};
  Case          plain = {0}, typed = {0};
  Mat           cost[2], copies[3];
  KSP           ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 4}, MATAIJ, 0, &plain.K, &plain.V));
  PetscCall(SchurcCreateKKT(plain.K, plain.V, PHI, &plain.A));
  PetscCall(PetscOptionsSetValue(NULL, subtype.option, subtype.value));
  PetscCall(Retype(&subtype, plain.K, &typed.K));
  PetscCall(Retype(&subtype, plain.V, &typed.V));
  PetscCall(SchurcCreateKKT(typed.K, typed.V, PHI, &typed.A));
  PetscCall(MatNestGetSubMat(plain.A, U, U, &cost[0]));
  PetscCall(MatNestGetSubMat(typed.A, U, U, &cost[1]));
  PetscCall(MatConvert(typed.A, MATAIJ, MAT_INITIAL_MATRIX, &copies[0]));
  PetscCall(MatTranspose(typed.A, MAT_INITIAL_MATRIX, &copies[1]));
  PetscCall(MatDuplicate(cost[1], MAT_COPY_VALUES, &copies[2]));
  for (int k = 0; k < 3; ++k) {
    PetscBool equal;
    Mat       again;

    PetscCall(MatDuplicate(copies[k], MAT_COPY_VALUES, &again));
    PetscCall(MatMultEqual(again, k < 2 ? plain.A : cost[0], 2, &equal));
    Expect(equal, "The duplicate of copy %d is another matrix", k);
    PetscCall(MatDestroy(&again));
    PetscCall(MatDestroy(&copies[k]));
  }
  PetscCall(CreateKSP(typed.K, NO_FALLBACK, &ksp));
  ExpectError(KSPSetUp(ksp), "field");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ClearOption(&subtype));
  PetscCall(DestroyCase(&plain));
  PetscCall(DestroyCase(&typed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mock must refuse host vectors, or the tests above prove nothing. A scaled sum is read by products with it. */
static PetscErrorCode ExpressionOnDevice(void)
{
  Case      plain = {0}, typed = {0};
  Mat       aij;
  Vec       x, y;
  PetscBool equal;

  PetscFunctionBegin;
  PetscCall(MockDeviceRegister());
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 4}, MATAIJ, 0, &plain.K, &plain.V));
  PetscCall(Retype(&(Subtype){NULL, MATAIJ, PETSC_TRUE}, plain.K, &typed.K));
  PetscCall(MatCreateVecs(plain.K, &x, &y));
  ExpectError(MatMult(typed.K, x, y), "The device was given");
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, (Mat[]){typed.K, typed.K}, &typed.A));
  PetscCall(MatScale(typed.A, 0.5));
  PetscCall(MatGetAsAIJ(typed.A, "K", &aij));
  PetscCall(MatMultEqual(aij, plain.K, 2, &equal));
  Expect(equal, "The AIJ copy is another matrix");
  PetscCall(MatDestroy(&aij));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(DestroyCase(&plain));
  PetscCall(DestroyCase(&typed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(NonsymmetricK), TEST(AssembledSystems), TEST(NearMiss), TEST(EverySolver), TEST(InTime), TEST(OneField),
          TEST(ElementsSurviveTheOption), TEST(CopiesFollowTheOption), TEST(ExpressionOnDevice))
